"""The exit statuses, other than 0."""

FAILED, BAD_INPUT, UNRELIABLE, INTERRUPTED = 1, 2, 3, 130
