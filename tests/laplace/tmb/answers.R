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
  with_error <- case$data$model == "state_space"
  control <- list(sd = with_error)
  report <- TMB::sdreport(obj, par, bias.correct = integrated, bias.correct.control = control)
  emit("hyper_std_error", replace(NA * best$par, !pressed, sqrt(diag(report$cov.fixed))))
  emit("latent", report$par.random)
  emit("latent_std_error", sqrt(report$diag.cov.random))
  emit("derived", report$value)
  emit("derived_covariance", report$cov)
  if (integrated) emit("bias_corrected", report$unbiased$value)
  if (with_error) {
    emit("bias_corrected_std_error", report$unbiased$sd)
    combination <- TMB::tmbprofile(obj, lincomb = c(0, 1, -2), ystep = 0.05, trace = 0)
    emit("combination", confint(combination))
  }

  index <- sum(!pressed[seq_len(case$profile)])
  range <- c(case$lower[case$profile], case$upper[case$profile])
  emit("profile", confint(TMB::tmbprofile(obj, index, ystep = 0.05, parm.range = range, trace = 0)))
}

estimates <- function(case) {
  obj <- build(case)
  best <- optimum(obj, case)
  report <- TMB::sdreport(obj, best$par)
  emit("objective", best$objective)
  emit("hyper", best$par)
  emit("hyper_std_error", sqrt(diag(report$cov.fixed)))
  emit("derived", report$value)
  emit("derived_std_error", report$sd)
}

# The root of the covariance is free, so a singular one is an ordinary point and not a limit.
mixed <- function(seed, data) {
  root <- if (data$terms == 2) c(1, 0, 1) else 1
  z <- matrix(0, max(data$group) + 1, data$terms)
  obj <- build(list(
    data = c(data, model = "mixed"), random = "z",
    parameters = list(beta = c(0, 0), root = root, log_noise = 0, z = z),
    map = if (data$family == "normal") list() else list(log_noise = factor(NA))
  ))
  emit(seed, optimum(obj, list(lower = -Inf, upper = Inf))$objective)
}

residuals <- function(case) {
  obj <- build(case)
  optimum(obj, case)
  predict <- function(method, ...) {
    TMB::oneStepPredict(obj, "y", "keep", method = method, trace = FALSE, ...)
  }
  if (case$data$counts) {
    counts <- predict("oneStepGeneric", discrete = TRUE, discreteSupport = 0:150)
    emit("count_cdf", counts$Fx)
    emit("count_probability", counts$px)
    return(invisible())
  }
  emit("off_mode", predict("oneStepGaussianOffMode")$residual)
  emit("gaussian", predict("oneStepGaussian")$residual)
  emit("full_gaussian", predict("fullGaussian")$residual)
  emit("generic", predict("oneStepGeneric")$residual)
  emit("reordered", predict("oneStepGaussian", subset = c(9, 4, 7), conditional = 1:2)$residual)
}

# A whole fit as a user makes it, with the standard errors of the parameters and random effects.
time_fit <- function(case) {
  invisible(loadNamespace("TMB"))
  force(case)
  emit("seconds", system.time({
    obj <- build(case)
    if (identical(case$data$taped, 0)) obj <- TMB::normalize(obj, "flag")
    best <- nlminb(obj$par, obj$fn, obj$gr, lower = case$lower, upper = case$upper)
    report <- TMB::sdreport(obj, best$par, skip.delta.method = TRUE)
  })[["elapsed"]])
  emit("objective", best$objective)
  emit("hyper_std_error", sqrt(diag(report$cov.fixed)))
}
