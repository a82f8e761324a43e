"""What is done for every formulation: declaring it, building and scaling its model, and reading the answer."""
