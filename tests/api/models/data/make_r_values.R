# Writes trial.csv and r_values.json. Run `Rscript make_r_values.R` in this folder.
# Last run with R 4.2.2, MASS 7.3-58.2, survival 3.5-3, sandwich 3.0-2, geepack 1.3.9, lme4 1.1-31,
# emmeans 1.8.4 and mice 3.15.0.
# Each value is the estimates of arms a and b against the control, then their standard errors.
for (p in c("MASS", "survival", "sandwich", "geepack", "lme4", "emmeans", "mice", "jsonlite"))
  suppressMessages(library(p, character.only = TRUE))

set.seed(1)
n <- 180
d <- data.frame(id = rep(1:60, each = 3), visit = rep(c(4, 12, 24), 60))
d$arm <- c("control", "a", "b")[d$id %% 3 + 1]
d$sex <- sample(c("f", "m"), 60, TRUE, c(0.35, 0.65))[d$id]
d$site <- sample(12, n, TRUE)
d$x <- round(rgamma(n, 9, 3), 2)
u <- rnorm(60)[d$id]
eta <- (d$arm == "a") * d$visit / 40 + (d$x - 3) / 4 + u / 2
d$y <- round(eta + u / 2 + rnorm(12)[d$site] / 2 + rnorm(n), 2)
d$w <- round(runif(n, 0.5, 2), 1)
d$f <- sample(3, n, TRUE)
d$cured <- rbinom(n, 1, plogis(eta / 2 - 1))
d$s <- rbinom(n, 10, plogis(eta))
d$k <- rnbinom(n, 2, mu = 3 * exp(eta))
d$pos <- round(rgamma(n, 8, 4 * exp(-eta / 2)), 2)
d$grade <- findInterval(eta + rlogis(n), c(-1, 0, 1))
d$time <- ceiling(8 * rexp(n, exp(eta)))
d$died <- pmax(rbinom(n, 1, 0.8), d$time == 1)
imputations <- mice(within(d[c("y", "x", "pos", "s")], x[1:60] <- NA), m = 5, printFlag = FALSE)
for (i in 1:5) d[[paste0("x", i)]] <- complete(imputations, i)$x
write.csv(d, "trial.csv", row.names = FALSE, quote = FALSE)
d$arm <- relevel(factor(d$arm), "control")
rows <- d[rep(1:n, d$f), ]

arms <- c("arma", "armb")
of <- function(m, v = vcov(m), b = coef(m)) c(b[arms], sqrt(diag(as.matrix(v))[arms]))
tight <- glm.control(1e-13, 200)
fit <- function(f, family, data = d, w = rep(1, nrow(data)), ...) {
  data$w <- w
  glm(f, family, data, weights = w, control = tight, ...)
}
known <- function(m) of(m, vcov(m, dispersion = 1))
clustered <- function(m) of(m, vcovCL(m, d$id, type = "HC1"))
ols <- lm(y ~ arm + x, d)
wls <- lm(y ~ arm + x, d, weights = w)
logit <- fit(cured ~ arm + x, binomial)
trials <- cbind(s, 10 - s) ~ arm + x
quasi <- fit(trials, quasibinomial)
pois <- fit(k ~ arm + x, poisson)
ordinal <- function(link) polr(factor(grade) ~ arm + x, d, method = link, Hess = TRUE,
                               control = list(reltol = 1e-14))
gee <- function(f, family, ...) geeglm(f, family, d, id = id, ...)
naive <- function(m) of(m, `dimnames<-`(m$geese$vbeta.naiv, dimnames(vcov(m))))
mixed <- function(...) { m <- lmer(..., data = d); of(m, b = fixef(m)) }
cox <- function(f, ties) of(coxph(f, d, ties = ties))
sigma <- 0.5^abs(outer(1:n, 1:n, "-"))
whiten <- function(v) forwardsolve(t(chol(sigma)), v)
gls <- lm(whiten(d$y) ~ 0 + ., `colnames<-`(data.frame(whiten(model.matrix(ols))), names(coef(ols))))
# Mancl and DeRouen's errors are those of refits that leave out one cluster at a time.
left_out <- sapply(1:60, function(i) coef(lm(y ~ arm + x, d[d$id != i, ])))
crv3 <- tcrossprod(left_out - coef(ols))

values <- list(
  ols = of(ols), wls = of(wls), gls = of(gls),
  normal_frequencies = of(lm(y ~ arm + x, rows)),
  known_variance = known(fit(y ~ arm + x, gaussian, w = d$w)),
  hc0 = of(ols, vcovHC(ols, "HC0")), hc1 = of(ols, vcovHC(ols, "HC1")),
  hc2 = of(ols, vcovHC(ols, "HC2")), hc3 = of(ols, vcovHC(ols, "HC3")),
  weighted_hc3 = of(wls, vcovHC(wls, "HC3")),
  cluster = clustered(ols), weighted_cluster = clustered(wls),
  two_way = of(ols, vcovCL(ols, d[c("id", "site")], type = "HC1")),
  crv3 = of(ols, crv3 * 59 / 60), jackknife = of(ols, cov(t(left_out)) * 59^2 / 60),
  logit = of(logit), probit = of(fit(cured ~ arm + x, binomial("probit"))),
  probit_arms = of(fit(cured ~ arm, binomial("probit"))),
  cloglog = of(fit(cured ~ arm + x, binomial("cloglog"))),
  log_binomial = of(fit(cured ~ arm, binomial("log"))),
  risk_difference = of(fit(cured ~ arm, binomial("identity"))),
  trials = of(fit(trials, binomial)), quasi_binomial = of(quasi),
  logit_frequencies = of(fit(cured ~ arm + x, binomial, rows)),
  poisson = of(pois), exposure = of(fit(k ~ arm + x + offset(log(d$w)), poisson)),
  poisson_frequencies = of(fit(k ~ arm + x, poisson, rows)),
  geometric = known(fit(k ~ arm + x, negative.binomial(1))),
  geometric_arms = known(fit(k ~ arm, negative.binomial(1))),
  negative_binomial = of(glm.nb(k ~ arm, d)),
  quasi_poisson = of(fit(k ~ arm + x, quasipoisson, rows)),
  quasi_geometric = of(fit(k ~ arm + x, negative.binomial(1))),
  gamma = of(fit(pos ~ arm + x, Gamma("log"), w = d$w)),
  gamma_inverse = of(fit(pos ~ arm + x, Gamma)),
  inverse_gaussian = of(fit(pos ~ arm + x, inverse.gaussian("log"))),
  log_normal = of(fit(pos ~ arm + x, gaussian("log"))),
  ordered_logit = of(ordinal("logistic")), ordered_probit = of(ordinal("probit")),
  gee = of(gee(y ~ arm + x, gaussian, corstr = "exchangeable")),
  gee_weighted = of(geeglm(y ~ arm + x, gaussian, d, weights = w, id = id)),
  gee_logit = of(gee(cured ~ arm + x, binomial)), gee_poisson = of(gee(k ~ arm + x, poisson)),
  gee_gamma = of(gee(pos ~ arm + x, Gamma("log"))), bias_reduced = of(ols, crv3),
  gee_naive = naive(gee(y ~ arm, gaussian, corstr = "exchangeable")),
  reml = mixed(y ~ arm + (1 | id)), ml = mixed(y ~ arm + (1 | id), REML = FALSE),
  crossed = mixed(y ~ arm + (1 | id) + (1 | site)),
  breslow = cox(Surv(time, died) ~ arm + x, "breslow"),
  efron_strata = cox(Surv(time, died) ~ arm + x + strata(sex), "efron"),
  cox_cluster = cox(Surv(time, died) ~ arm + x + cluster(id), "breslow"),
  cox_cluster_strata = cox(Surv(time, died) ~ arm + x + strata(sex) + cluster(id), "breslow")
)
# With the arms alone in the model, observed and expected information agree under any link.
sandwiched <- list(
  normal = fit(y ~ arm, gaussian), logit = fit(cured ~ arm, binomial),
  probit = fit(cured ~ arm, binomial("probit")), poisson = fit(k ~ arm, poisson),
  trials = fit(cbind(s, 10 - s) ~ arm, binomial), gamma = fit(pos ~ arm, Gamma("log"), w = d$w),
  negative_binomial = glm.nb(k ~ arm, d), ordered = ordinal("logistic")
)
for (name in names(sandwiched)) {
  m <- sandwiched[[name]]
  values[[paste0("hc0_", name)]] <- of(m, sandwich(m))
  k <- ncol(estfun(m)) + (name == "negative_binomial")
  values[[paste0("cluster_", name)]] <- of(m, vcovCL(m, d$id, type = "HC0") * (n - 1) / (n - k))
}
m <- fit(cured ~ arm, binomial, rows)
values$hc0_frequencies <- of(m, sandwich(m))

means <- function(m, ...) {
  grid <- suppressMessages(emmeans(m, "arm", data = d, ...))
  table <- summary(contrast(grid, "trt.vs.ctrl", ref = 1), type = "link")
  c(table$estimate, table$SE)
}
both <- lm(y ~ arm * factor(visit) + arm * sex + arm * log(x), d)
values <- c(values, list(
  equal = means(both), at_visit = means(both, at = list(visit = 24)),
  at_all = means(both, at = list(visit = 12, sex = "f", x = 2.5)),
  observed = means(lm(y ~ arm * factor(visit) * sex, d), weights = "proportional"),
  two_valued = means(lm(y ~ arm * cured, d)),
  logit_equal = means(glm(cured ~ arm * sex + arm * x, binomial, d, control = tight)),
  mixed_at = means(lmer(y ~ arm * factor(visit) + (1 | id), d), at = list(visit = 24),
                   lmer.df = "asymptotic")
))
# After the estimates and their errors come their degrees of freedom.
pooled <- function(make, ...) {
  fits <- lapply(1:5, function(i) make(within(d, x <- d[[paste0("x", i)]])))
  table <- summary(pool(as.mira(fits), ...))[2:3, ]
  c(table$estimate, table$std.error, table$df)
}
values$pooled <- pooled(function(one) lm(y ~ arm + x, one))
values$pooled_logit <- pooled(function(one) glm(cured ~ arm + x, binomial, one, control = tight))

lines <- sprintf('  "%s": %s', names(values), sapply(values, function(v) toJSON(unname(v), digits = I(9))))
writeLines(c("{", paste(lines, collapse = ",\n"), "}"), "r_values.json")
cat(R.version.string, "\n")
