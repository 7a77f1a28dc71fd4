"""What all forecast models share: yearly curves in, quantile curves and bands out."""
