"""Boot.EXPOS (Neves and Cordeiro): exponential smoothing, and a sieve on its residuals."""
