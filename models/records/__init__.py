"""Series, the calendar, covariates and quality: what every method starts from."""
