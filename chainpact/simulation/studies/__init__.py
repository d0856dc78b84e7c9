"""Many runs side by side: random samples, sweeps over a parameter, and depths of horizon."""
