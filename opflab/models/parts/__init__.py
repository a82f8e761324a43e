"""What several formulations share. Each function adds components to a model."""
