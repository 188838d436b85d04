# Rewrites r_splines.tsv: after each call, its columns at four new values, one value after another.
library(splines)
x <- 3 + exp(2 * sin(1:41))
calls <- sub("\t.*", "", readLines("r_splines.tsv"))
columns <- function(call) {
  basis <- suppressWarnings(predict(eval(str2lang(call)), c(1, 3.5, 7, 14)))
  paste(signif(t(basis), 9), collapse = " ")
}
writeLines(paste(calls, sapply(calls, columns), sep = "\t"), "r_splines.tsv")
