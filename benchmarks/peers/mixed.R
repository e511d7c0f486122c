# A mixed model as an R user would write it, from good starts:  Rscript mixed.R DATA
suppressMessages(library(nlme))
table <- read.csv(commandArgs(trailingOnly = TRUE)[1])
fit <- if ("conc" %in% names(table)) {
  nlme(conc ~ SSfol(dose, time, lKe, lKa, lCl), data = table,
       fixed = lKe + lKa + lCl ~ 1, random = list(subject = pdDiag(lKa + lCl ~ 1)),
       start = c(lKe = -2.5, lKa = 0.5, lCl = -3.2), method = "ML")
} else {
  nlme(y ~ top / (1 + exp((middle - x) / width)), data = table,
       fixed = top + middle + width ~ 1, random = list(g = pdDiag(top + middle ~ 1)),
       start = c(top = 20, middle = 5, width = 1.2), method = "ML")
}
cat("log_likelihood\n", logLik(fit), "\n", sep = "")
