# What TMB makes of one case. run.py defines the case and prints what these functions emit.

emit <- function(name, values) cat("@", name, sprintf("%.15g", as.numeric(values)), "\n")

build <- function(case, map = case$map, parameters = case$parameters) {
  TMB::MakeADFun(
    case$data, parameters, map = map, random = case$random, profile = case$profiled,
    DLL = "models", silent = TRUE
  )
}

optimum <- function(obj, case) {
  control <- list(rel.tol = 1e-13, iter.max = 500, eval.max = 1000)
  nlminb(obj$par, obj$fn, obj$gr, lower = case$lower, upper = case$upper, control = control)
}

answer <- function(case) {
  obj <- build(case)
  emit("start_objective", obj$fn(obj$par))
  emit("start_gradient", obj$gr(obj$par))
  best <- optimum(obj, case)
  emit("objective", best$objective)
  emit("hyper", best$par)

  # TMB's reports know nothing of bounds, so a parameter that rests on one is mapped out.
  pressed <- best$par <= case$lower | best$par >= case$upper
  if (any(pressed)) {
    map <- sapply(names(best$par)[pressed], function(name) factor(NA), simplify = FALSE)
    obj <- build(case, map, obj$env$parList(best$par))
  }
  par <- best$par[!pressed]
  obj$fn(par)
  integrated <- is.null(case$profiled)
  report <- TMB::sdreport(obj, par, bias.correct = integrated)
  emit("hyper_std_error", replace(NA * best$par, !pressed, sqrt(diag(report$cov.fixed))))
  emit("latent", report$par.random)
  emit("latent_std_error", sqrt(report$diag.cov.random))
  emit("derived", report$value)
  emit("derived_covariance", report$cov)
  if (integrated) emit("bias_corrected", report$unbiased$value)

  index <- sum(!pressed[seq_len(case$profile)])
  range <- c(case$lower[case$profile], case$upper[case$profile])
  emit("profile", confint(TMB::tmbprofile(obj, index, ystep = 0.05, parm.range = range, trace = 0)))
}

# Seconds for an objective and gradient: from the start values, and from a nearby mode.
time_evaluations <- function(case, repeats) {
  emit("setup", system.time(obj <- build(case))[["elapsed"]])
  first <- obj$env$par
  evaluate <- function(par) system.time({ obj$fn(par); obj$gr(par) })[["elapsed"]]
  emit("first", evaluate(obj$par))
  emit("objective", obj$fn(obj$par))
  emit("warm", sapply(seq_len(repeats), function(i) evaluate(obj$par + 0.01 * i)))
  emit("cold", replicate(repeats, {
    obj$env$last.par.best <- obj$env$last.par <- first
    obj$env$value.best <- Inf
    evaluate(obj$par)
  }))
}
