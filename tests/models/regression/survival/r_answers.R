# Writes r_answers.tsv: the estimates and standard errors of R's survival package.
library(survival)
u <- outer(1:3000, sqrt(c(2, 3, 5, 7, 11, 13))) %% 1
x <- 50 + 10 * qnorm(u[, 1]); arm <- 1 * (u[, 2] < 0.3); site <- floor(3 * u[, 3]^2)
event <- ceiling(30 * (-log(u[, 4]))^0.8 * exp(0.02 * (x - 50) - 0.5 * arm + site / 5))
time <- pmin(event, ceiling(90 * u[, 5])); status <- event == time
week <- (time - 1) %/% 7 * 7
d <- data.frame(x, arm, site, time, status, start = floor(time * pmax(2 * u[, 6] - 1, 0)),
                low = ifelse(status, ifelse(week > 0, week, NA), time), high = ifelse(status, week + 7, NA))
lines <- NULL
add <- function(family, formula, name, estimate, se)
  lines <<- rbind(lines, data.frame(family, formula, name, estimate = signif(estimate, 7), se = signif(se, 5)))
for (formula in c("Surv(time, status) ~ x + arm", "Surv(start, time, status) ~ x + arm + strata(site)")) {
  m <- coxph(as.formula(formula), d, model = TRUE)
  add("cox", formula, names(coef(m)), coef(m), sqrt(diag(vcov(m))))
  s <- summary(survfit(m, data.frame(x = c(40, 50, 65), arm = c(0, 1, 1), site = 0:2)), times = 20)
  add("cox", formula, paste("survival", 1:3), c(s$surv), c(s$std.err))
}
for (family in c("weibull", "lognormal", "loglogistic"))
  for (formula in c("Surv(time, status) ~ x + arm", "Surv(low, high, type = 'interval2') ~ x + arm")) {
    m <- survreg(as.formula(formula), d, dist = family)
    add(family, formula, c(names(coef(m)), "sigma"), c(coef(m), m$scale), sqrt(diag(vcov(m))) * c(1, 1, 1, m$scale))
  }
write.table(lines, "r_answers.tsv", sep = "\t", quote = FALSE, row.names = FALSE)
