"""The data of each Stan program, and the engines that sample it."""
