# Rewrites r_answers.tsv: after each formula, the sum of each column of model.matrix, times sin(row).
i <- 1:36
d <- data.frame(
  y = i, x = 1 + (7 * i) %% 11 / 3, z = 1 + (5 * i) %% 13 / 4, w = cos(i),
  a = c("p", "q", "r")[i %% 3 + 1], b = c("u", "v")[i %% 2 + 1], k = c(2, 10, 7)[i %/% 6 %% 3 + 1]
)
formulas <- sub("\t.*", "", readLines("r_answers.tsv"))
sums <- function(f) paste(signif(sin(i) %*% model.matrix(as.formula(f), d), 7), collapse = " ")
writeLines(paste(formulas, sapply(formulas, sums), sep = "\t"), "r_answers.tsv")
