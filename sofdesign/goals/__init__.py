"""What a design is asked to achieve, and the independent check that it does."""
