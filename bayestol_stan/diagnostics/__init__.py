"""Named checks on the sampler, the prior and the model."""
