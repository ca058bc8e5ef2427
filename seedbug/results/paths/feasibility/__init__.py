"""Whether a test can take a path: proofs that it cannot, checks of the platform, and guesses."""
