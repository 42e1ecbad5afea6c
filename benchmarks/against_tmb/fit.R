# Fits reconstruction.cpp. Each stage prints a line of "@", a name and numbers as soon as it ends.
#
#     Rscript fit.R LIBRARY FOLDER VARIANT CORES TOLERANCE

suppressMessages(library(TMB))
arguments <- commandArgs(trailingOnly = TRUE)
folder <- arguments[2]
variant <- strsplit(arguments[3], "+", fixed = TRUE)[[1]]
tolerance <- as.numeric(arguments[5])

emit <- function(name, ...) {
  cat("@", name, format(c(...), digits = 17), "\n")
  flush.console()
}

read <- function(name) unname(as.matrix(read.table(file.path(folder, "data", name))))
data <- sapply(list.files(file.path(folder, "data")), read, simplify = FALSE)
data$srb <- c(data$srb)
data$ages_with_rates <- c(data$ages_with_rates)
bases <- ncol(data$time_basis)
parameters <- list(
  recall = numeric(15),
  thiele = matrix(0, 14, bases),
  fertility_coefficients = matrix(0, ncol(data$fertility_basis), bases),
  base = 0 * data$base_population,
  migration = array(0, c(ncol(data$age_basis), bases, 2)),
  hyper = c(data$start)
)

dyn.load(arguments[1])
template <- "reconstruction"
threads <- if ("openmp" %in% variant) as.integer(arguments[4]) else 1
invisible(openmp(threads, autopar = threads > 1, DLL = template))
invisible(config(
  tmbad.sparse_hessian_compress = as.integer("compressed" %in% variant),
  optimize.parallel = as.integer(threads > 1),
  DLL = template
))
intern <- "intern" %in% variant
model <- MakeADFun(
  data, parameters,
  random = setdiff(names(parameters), "hyper"), DLL = template, silent = TRUE, intern = intern,
  inner.control = if (intern) list(sparse = !"dense" %in% variant) else list(maxit = 1000)
)
emit("start_objective", model$fn(model$par))
emit("start_gradient", model$gr(model$par))

# nlminb has no test on the gradient, so this ends it once the tolerance is met.
evaluations <- 1
objective <- function(hyper) {
  evaluations <<- evaluations + 1
  value <<- model$fn(hyper)
}
optimum <- callCC(function(finish) {
  gradient <- function(hyper) {
    slope <- model$gr(hyper)
    emit("step", evaluations, value, max(abs(slope)))
    if (max(abs(slope)) < tolerance) finish(hyper + 0)
    slope
  }
  control <- list(eval.max = 1000, iter.max = 1000, rel.tol = 1e-14, sing.tol = 1e-14)
  nlminb(model$par, objective, gradient, control = control)$par
})
emit("optimum", optimum)

report <- sdreport(model, optimum, getReportCovariance = FALSE)
emit("std_errors", sqrt(diag(report$cov.fixed)))
