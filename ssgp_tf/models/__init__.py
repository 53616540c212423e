"""The three models, their training objectives, and saving and loading them."""
