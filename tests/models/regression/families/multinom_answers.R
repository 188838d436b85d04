# Rscript multinom_answers.R > multinom_answers.tsv. The rows are those of `diets` in the tests.
i <- 1:3000
age <- 40 + 10 * sin(i)
site <- c("east", "north", "south")[(i * i) %% 7 %% 3 + 1]
odds <- exp(cbind(0, 0.05 * age - 2 + (site == "north"), 1 - 0.04 * age))
below <- t(apply(odds / rowSums(odds), 1, cumsum))
diet <- c("fish", "meat", "veg")[rowSums(below < (i * 0.6180339887498949) %% 1) + 1]
fit <- summary(nnet::multinom(diet ~ age + site, trace = FALSE, reltol = 1e-14))
terms <- sub("^site", "site=", gsub("[()]", "", colnames(coef(fit))))
name <- c(outer(terms, rownames(coef(fit)), paste, sep = "|diet="))
table <- data.frame(name, estimate = c(t(coef(fit))), se = c(t(fit$standard.errors)))
write.table(format(table, digits = 6), sep = "\t", quote = FALSE, row.names = FALSE)
