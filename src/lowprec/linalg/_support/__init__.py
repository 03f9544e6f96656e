"""What the routines share: stacks, scaling, products, checks and warnings."""
