"""The filters in plain NumPy, for Poisson counts. They share no code with the Rust library."""
