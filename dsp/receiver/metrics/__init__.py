"""What is counted and measured, and the diagnosis, verdict and warnings that follow."""
