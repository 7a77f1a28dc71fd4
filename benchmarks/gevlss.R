# Times mgcv's gevlss. Each line of the input is: location size, scale size, then a year's values.
# Prints one line for each: seconds with the efs optimiser, then with outer Newton; NA on failure.
suppressMessages(library(mgcv))
cases <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE))

seconds <- function(case, optimizer) {
  year <- data.frame(y = case[-(1:2)], day = seq_len(length(case) - 2))
  formulas <- list(
    as.formula(sprintf("y ~ s(day, k = %d, bs = 'cr')", case[1])),
    as.formula(sprintf("~ s(day, k = %d, bs = 'cr')", case[2])),
    ~1
  )
  began <- Sys.time()
  fit <- try(suppressWarnings(
    gam(formulas, family = gevlss, data = year, method = "REML", optimizer = optimizer)
  ), silent = TRUE)
  if (inherits(fit, "try-error")) NA else as.numeric(Sys.time() - began, units = "secs")
}

optimizers <- list("efs", c("outer", "newton"))
for (warm_up in 1:2) for (optimizer in optimizers) seconds(cases[1, ], optimizer)
for (row in seq_len(nrow(cases))) cat(sapply(optimizers, seconds, case = cases[row, ]), "\n")
