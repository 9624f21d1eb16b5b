"""The Processing parameters that make up the forms."""
