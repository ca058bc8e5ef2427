"""What `seedbug growth` prints and plots."""
