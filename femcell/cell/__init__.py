"""The pseudo-two-dimensional (Doyle–Fuller–Newman) cell model."""
