# Writes splines_and_series.json: small synthetic samples, and what R makes of them.
# From this folder: Rscript splines_and_series.R. It needs mgcv, evd, urca and jsonlite.
suppressMessages(library(mgcv))
set.seed(1)

# A curve through given heights at even knots, and the integral of its squared second derivative.
spline_case <- function(basis, knots, heights) {
  smooth <- smoothCon(s(x, bs = basis, k = length(knots)), data.frame(x = 1:20),
                      knots = list(x = knots), scale.penalty = FALSE)[[1]]
  list(heights = heights, curve = drop(smooth$X %*% heights),
       roughness = drop(heights %*% smooth$S[[1]] %*% heights))
}
heights <- c(0.3, -1.2, 2, 0.7, -0.4)
splines <- list(cr = spline_case("cr", seq(1, 20, length.out = 5), heights),
                cc = spline_case("cc", seq(1, 21, length.out = 6), heights))

# One year with smooth location and log scale, by Laplace REML. The curves are kept at the knots.
x <- 1:120
y <- round(evd::rgev(120, 10 + 4 * sin(2 * pi * x / 120), exp(0.6 * cos(2 * pi * x / 120)), -0.1), 2)
year_case <- function(basis) {
  cyclic <- basis == "cc"
  knots <- seq(1, 120 + cyclic, length.out = 6 + cyclic)
  k <- length(knots)
  # mgcv warns of NaNs at trial steps outside the support, and then shortens them.
  fit <- gam(list(y ~ s(x, bs = basis, k = k), ~ s(x, bs = basis, k = k), ~ 1),
             family = gevlss(link = list("identity", "identity", "identity")),
             knots = list(x = knots), method = "REML")
  at <- unname(predict(fit, data.frame(x = knots[1:6])))
  list(location = at[, 1], log_scale = at[, 2], shape = I(at[1, 3]))
}
year <- list(values = y, cr = year_case("cr"), cc = year_case("cc"))

# A VAR(2) of two series, forecast three steps.
history <- matrix(rnorm(80), 40)
for (t in 2:40) history[t, ] <- history[t, ] + history[t - 1, ] %*% rbind(c(0.5, 0.3), c(-0.2, 0.4))
history <- round(history + 0.05 * 1:40, 2)
by_ols <- function(series) {
  fit <- ar.ols(ts(series), aic = FALSE, order.max = 2, demean = FALSE, intercept = TRUE)
  matrix(predict(fit, ts(series), n.ahead = 3, se.fit = FALSE), 3)
}
with_trend <- coef(lm(history[3:40, ] ~ I(3:40) + history[2:39, ] + history[1:38, ]))
path <- history
for (t in 41:43) path <- rbind(path, c(1, t, path[t - 1, ], path[t - 2, ]) %*% with_trend)
changes <- apply(by_ols(diff(history)), 2, cumsum)
var <- list(history = history, constant = by_ols(history), linear = unname(path[41:43, ]),
            difference = sweep(changes, 2, history[40, ], "+"))

# Yule-Walker with its order by AIC, and KPSS with the 13 lags that statsmodels takes at n = 120.
residuals <- round(as.numeric(arima.sim(list(ar = c(0.6, -0.35)), 120)), 2)
sieve <- list(residuals = residuals, autoregression = I(ar(residuals)$ar),
              kpss = urca::ur.kpss(residuals, use.lag = 13)@teststat)

sample <- round(rgamma(15, 2), 2)
p <- c(0.01, 0.1, 0.37, 0.5, 0.9, 0.99)
quantiles <- list(sample = sample, p = p, type_8 = quantile(sample, p, names = FALSE, type = 8))

tools <- paste0("R ", getRversion(), ", mgcv ", packageVersion("mgcv"))
cases <- list(tools = tools, splines = splines, year = year, var = var, sieve = sieve,
              quantiles = quantiles)
jsonlite::write_json(cases, "splines_and_series.json", digits = 10, auto_unbox = TRUE, pretty = TRUE)
