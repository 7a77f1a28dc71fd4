"""One module for each group of routes. They translate; the models and the store decide."""
