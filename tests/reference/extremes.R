# Small synthetic samples, and what evd and quantreg make of them.
# From the repository's root: Rscript tests/reference/extremes.R
suppressMessages({library(evd); library(quantreg); library(jsonlite)})
set.seed(1)
tight <- function(count) list(reltol = 1e-14, maxit = 5000, ndeps = rep(1e-5, count))

summarise <- function(fit) {
  list(estimate = unname(fit$estimate), standard_error = unname(fit$std.err), nll = fit$deviance / 2)
}

# Of a fit whose first parameter is a level: estimate, standard error and 95% profile limits.
first_parameter <- function(fit) {
  name <- names(fit$estimate)[1]
  capture.output(profiled <- profile(fit, which = name, conf = 0.99, mesh = fit$std.err[1] / 50))
  list(estimate = unname(fit$estimate[1]), standard_error = unname(fit$std.err[1]),
       profile = as.vector(confint(profiled)))
}

years <- 0:59
maxima <- round(rgev(60, 10, 2, 0.1), 2)
rising <- round(rgev(60, 10 + 0.05 * years, 2, -0.1), 2)
bounded <- round(rgev(100, 10, 2, -0.4), 2)
gev <- list(
  maxima = maxima, rising = rising, bounded = bounded,
  plain = summarise(fgev(maxima, control = tight(3))),
  trend = summarise(fgev(rising, nsloc = data.frame(years), control = tight(4))),
  level_50 = first_parameter(fgev(maxima, prob = 1 / 50, control = tight(3))),
  end_point = first_parameter(fgev(bounded, prob = 0, control = tight(3)))
)

# 30 years of 10 values.
values <- round(rgpd(300, 0, 2, 0.1), 2)
pareto <- function(u, start = list(scale = 2, shape = 0.1), ...) {
  fpot(values, u, start = start, npp = 10, control = tight(2), ...)
}
stability <- function(u) {
  fit <- pareto(u)
  gradient <- c(1, -u)
  excess <- values[values > u] - u
  list(threshold = u, peaks = length(excess),
       mean_excess = c(mean(excess), sd(excess) / sqrt(length(excess))),
       shape = unname(c(fit$estimate[2], fit$std.err[2])),
       modified_scale = c(sum(gradient * fit$estimate), sqrt(gradient %*% fit$var.cov %*% gradient)))
}
peaks <- list(
  values = values,
  gpd = summarise(pareto(2)),
  point_process = summarise(fpot(values, 2, "pp", npp = 10, control = tight(3),
                                 start = list(loc = 5, scale = 2, shape = 0.1))),
  level_50 = unname(pareto(2, list(rlevel = 15, shape = 0.1), mper = 50)$estimate[1]),
  stability = lapply(c(1, 3), stability)
)

# Max-autoregressive, with an extremal index of 0.5, on the Gumbel scale.
spells <- Reduce(function(last, new) max(last, new) / 2, rfrechet(300), accumulate = TRUE)
spells <- round(log(spells), 2)
by_runs <- function(run) {
  list(run = run, index = exi(spells, 1.5, run),
       peaks = unname(clusters(spells, 1.5, run, cmax = TRUE)),
       lengths = unname(lengths(clusters(spells, 1.5, run))),
       sizes = unname(sapply(clusters(spells, 1.5, run), function(each) sum(each > 1.5))))
}
declustered <- fpot(spells, 1, cmax = TRUE, r = 1, control = tight(2),
                    start = list(scale = 1, shape = 0.1))
index <- list(values = spells, intervals = exi(spells, 1.5, 0), runs = lapply(c(1, 4), by_runs),
              declustered = summarise(declustered))

driver <- round(rnorm(120), 2)
driven <- round(5 + 2 * driver + rexp(120), 2)
regression <- list(driver = driver, values = driven,
                   estimate = unname(coef(rq(driven ~ driver, tau = 0.77))))

versions <- sapply(c("evd", "quantreg"), function(name) format(packageVersion(name)), simplify = FALSE)
write_json(list(versions = versions, gev = gev, peaks = peaks, index = index, regression = regression),
           "tests/reference/extremes.json", auto_unbox = TRUE, digits = I(9), pretty = TRUE)
