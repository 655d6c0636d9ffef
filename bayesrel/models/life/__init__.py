"""One life: R(t) = exp(-H(z)), z = (age or log age - location) / spread, each moving with covariates."""
