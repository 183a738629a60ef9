"""What the paper's approximations, and the physics that it leaves out, cost."""
