# From the project's folder, this writes emmeans.tsv:  Rscript tests/results/answers/emmeans.R
suppressMessages({ library(emmeans); library(lme4) })
d <- read.csv("configs/mixed.csv", stringsAsFactors = TRUE)
d$high <- d$score > 42
d$count <- round(d$score / 4)
d$grade <- factor(findInterval(d$score, c(38, 46)))
d$part <- factor(c("a", "b", "c")[c(1, 1, 1, 2, 2, 3, 1)[(seq_len(nrow(d)) - 1) %% 7 + 1]])
models <- list(
  gaussian = lm(score ~ week * arm + part, d),
  mixed = lmer(score ~ week * arm + part + (week | patient), d),
  logit = glm(high ~ week * arm + part, binomial, d),
  poisson = glm(count ~ week * arm + part, poisson, d),
  ordinal = MASS::polr(grade ~ week * arm + part, d, Hess = TRUE)
)
rows <- NULL
for (name in names(models)) {
  keep <- function(question, found) {
    found <- summary(found)
    if (name == "ordinal") found <- found[found$grade == "2", ]
    figures <- signif(cbind(estimate = found[[attr(found, "estName")]], se = found$SE), 5)
    rows <<- rbind(rows, data.frame(model = name, question, figures))
  }
  means <- function(specs, by, week) {
    options <- list(at = list(week = week), mode = if (name == "ordinal") "prob" else "asymptotic")
    grid <- regrid(do.call(ref_grid, c(list(models[[name]]), options)))
    emmeans(grid, specs, c(by, if (name == "ordinal") "grade"), weights = "proportional")
  }
  keep("means", means("arm", "week", c(0, 10)))
  keep("arm", contrast(means("arm", "week", c(0, 10)), "revpairwise"))
  keep("pairs", contrast(means("part", NULL, 10), list(c(-1, 1, 0), c(-1, 0, 1), c(0, -1, 1))))
  keep("slopes", contrast(means("week", "arm", c(3.99, 4.01)), list(c(-50, 50))))
}
write.table(rows, "tests/results/answers/emmeans.tsv", sep = "\t", quote = FALSE, row.names = FALSE)
