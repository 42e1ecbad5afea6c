// The models of models.py, mixed.py and examples/gallery. They share one template because each
// compilation takes minutes.
#include <TMB.hpp>
using namespace density;

#undef TMB_OBJECTIVE_PTR
#define TMB_OBJECTIVE_PTR obj

template <class Type>
Type crossed(objective_function<Type>* obj) {
  DATA_VECTOR(y);
  DATA_VECTOR(x);
  DATA_IVECTOR(subject);
  DATA_IVECTOR(item);
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(log_sd);
  PARAMETER_VECTOR(items);
  PARAMETER_VECTOR(subjects);
  Type nll = -dnorm(subjects, Type(0), exp(log_sd(0)), true).sum();
  nll -= dnorm(items, Type(0), exp(log_sd(1)), true).sum();
  for (int i = 0; i < y.size(); i++)
    nll -= dpois(y(i), exp(beta(0) + beta(1) * x(i) + subjects(subject(i)) + items(item(i))), true);
  vector<Type> derived(2);
  derived << exp(beta(0)) * exp(subjects).sum(), exp(subjects(0) + items(1));
  ADREPORT(derived);
  return nll;
}

template <class Type>
Type state_space(objective_function<Type>* obj) {
  DATA_VECTOR(y);
  PARAMETER(log_capacity);
  PARAMETER(log_growth);
  PARAMETER(log_sd);
  PARAMETER_VECTOR(state);
  Type growth = exp(log_growth), sd = exp(log_sd);
  Type nll = -dnorm(state(0), log_capacity, Type(1), true);
  for (int t = 1; t < y.size(); t++)
    nll -= dnorm(state(t), state(t - 1) + growth * (1 - exp(state(t - 1) - log_capacity)), sd, true);
  for (int t = 0; t < y.size(); t++) nll -= y(t) * state(t) - exp(state(t)) - lgamma(y(t) + 1);
  vector<Type> derived(2);
  derived << exp(state).sum(), exp(state(y.size() - 1) - log_capacity);
  ADREPORT(derived);
  return nll;
}

template <class Type>
Type volatility(objective_function<Type>* obj) {
  DATA_MATRIX(y);
  PARAMETER(correlation);
  PARAMETER_VECTOR(level);
  PARAMETER_VECTOR(log_sd);
  PARAMETER_VECTOR(persistence);
  PARAMETER_MATRIX(state);  // series by time
  int series = y.rows(), times = y.cols();
  matrix<Type> sigma(series, series);
  sigma.fill(correlation);
  sigma.diagonal().fill(Type(1));
  MVNORM_t<Type> shocks(sigma);
  Type nll = 0;
  for (int j = 0; j < series; j++) {
    Type sd = exp(log_sd(j)), phi = persistence(j);
    nll -= dnorm(state(j, 0), Type(0), sd / sqrt(1 - phi * phi), true);
    for (int t = 1; t < times; t++) nll -= dnorm(state(j, t), phi * state(j, t - 1), sd, true);
  }
  for (int t = 0; t < times; t++) {
    vector<Type> log_scale = (level + vector<Type>(state.col(t))) / Type(2);
    nll += shocks(vector<Type>(y.col(t)) * exp(-log_scale)) + log_scale.sum();
  }
  vector<Type> derived = exp(level + vector<Type>(state.col(times - 1)));
  ADREPORT(derived);
  return nll;
}

template <class Type>
Type lattice(objective_function<Type>* obj) {
  DATA_MATRIX(y);
  PARAMETER(intercept);
  PARAMETER(log_precision);
  PARAMETER(log_ridge);
  PARAMETER_MATRIX(field);
  int rows = y.rows(), columns = y.cols();
  Type precision = exp(log_precision), ridge = exp(log_ridge), nll = 0;
  for (int j = 0; j < columns; j++)
    for (int i = 0; i < rows; i++) {
      Type here = field(i, j), squares = 0;
      if (i > 0) squares += pow(here - field(i - 1, j), 2);
      if (j > 0) squares += pow(here - field(i, j - 1), 2);
      Type eigenvalue = 4 - 2 * cos(M_PI * i / rows) - 2 * cos(M_PI * j / columns);
      nll += (precision * squares + ridge * here * here) / 2;
      nll -= log((precision * eigenvalue + ridge) / Type(2 * M_PI)) / 2;
      nll -= dpois(y(i, j), exp(intercept + here), true);
    }
  vector<Type> derived(2);
  derived << exp(intercept) * field.array().exp().sum(), exp(field(0, 0) - field(rows - 1, columns - 1));
  ADREPORT(derived);
  return nll;
}

template <class Type>
Type intercepts(objective_function<Type>* obj) {
  DATA_VECTOR(y);
  DATA_IVECTOR(group);
  PARAMETER(intercept);
  PARAMETER(log_sd);
  PARAMETER_VECTOR(effects);
  Type nll = -dnorm(effects, Type(0), exp(log_sd), true).sum();
  for (int i = 0; i < y.size(); i++) {
    Type log_mean = intercept + effects(group(i));
    nll -= y(i) * log_mean - exp(log_mean) - lgamma(y(i) + 1);
  }
  vector<Type> derived(1);
  derived << exp(intercept) * exp(effects).sum();
  ADREPORT(derived);
  return nll;
}

template <class Type>
Type ratings(objective_function<Type>* obj) {
  DATA_VECTOR(y);
  DATA_VECTOR(x);
  DATA_IVECTOR(subject);
  DATA_IVECTOR(item);
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(log_sd);
  PARAMETER_VECTOR(items);
  PARAMETER_VECTOR(subjects);
  vector<Type> sd = exp(log_sd);
  Type nll = -dnorm(subjects, Type(0), sd(0), true).sum() - dnorm(items, Type(0), sd(1), true).sum();
  for (int i = 0; i < y.size(); i++)
    nll -= dnorm(y(i), beta(0) + beta(1) * x(i) + subjects(subject(i)) + items(item(i)), sd(2), true);
  return nll;
}

// Unless the determinant is `taped`, TMB::normalize finds it through `flag`, which is quicker.
template <class Type>
Type mesh(objective_function<Type>* obj) {
  DATA_VECTOR(y);
  DATA_IVECTOR(vertex);
  DATA_SPARSE_MATRIX(M0);
  DATA_SPARSE_MATRIX(M1);
  DATA_SPARSE_MATRIX(M2);
  DATA_INTEGER(taped);
  DATA_INTEGER(flag);
  PARAMETER(intercept);
  PARAMETER(log_range);
  PARAMETER(log_sd);
  PARAMETER_VECTOR(field);
  Type kappa2 = 8 * exp(-2 * log_range), tau2 = exp(-2 * log_sd) / (4 * M_PI * kappa2);
  Eigen::SparseMatrix<Type> Q = tau2 * kappa2 * kappa2 * M0 + 2 * tau2 * kappa2 * M1 + tau2 * M2;
  Type nll = GMRF(Q, taped)(field);
  if (!flag) return nll;
  for (int i = 0; i < y.size(); i++) nll -= dpois(y(i), exp(intercept + field(vertex(i))), true);
  vector<Type> derived(2);
  derived << exp(intercept) * exp(field).sum(), exp(field(0) - field(1));
  ADREPORT(derived);
  return nll;
}

template <class Type>
Type catches(objective_function<Type>* obj) {
  DATA_VECTOR(y);
  DATA_IVECTOR(time);
  PARAMETER_VECTOR(coefficients);
  PARAMETER(intercept);
  PARAMETER(log_dispersion);
  PARAMETER(log_sd);
  PARAMETER(logit_power);
  PARAMETER_VECTOR(state);
  Type nll = SCALE(ARk(coefficients), exp(log_sd))(state);
  Type dispersion = exp(log_dispersion), power = 1 + invlogit(logit_power);
  for (int i = 0; i < y.size(); i++)
    nll -= dtweedie(y(i), exp(intercept + state(time(i))), dispersion, power, true);
  vector<Type> derived(1);
  derived << exp(intercept) * exp(state).sum();
  ADREPORT(derived);
  return nll;
}

template <class Type>
Type broods(objective_function<Type>* obj) {
  DATA_VECTOR(y);
  DATA_IVECTOR(group);
  PARAMETER(intercept);
  PARAMETER(log_nu);
  PARAMETER(log_sd);
  PARAMETER_VECTOR(effects);
  Type nll = -dnorm(effects, Type(0), exp(log_sd), true).sum();
  for (int i = 0; i < y.size(); i++)
    nll -= dcompois2(y(i), exp(intercept + effects(group(i))), exp(log_nu), true);
  vector<Type> derived(1);
  derived << exp(intercept) * exp(effects).sum();
  ADREPORT(derived);
  return nll;
}

template <class Type>
Type surveyed(objective_function<Type>* obj) {
  DATA_VECTOR(y);
  DATA_VECTOR_INDICATOR(keep, y);
  DATA_INTEGER(counts);
  PARAMETER(log_sd);
  PARAMETER_VECTOR(state);
  Type nll = -dnorm(state(0), Type(2), Type(0.5), true);
  for (int t = 1; t < y.size(); t++)
    nll -= dnorm(state(t), state(t - 1) + Type(0.4) * (1 - exp(state(t - 1) - 2)), exp(log_sd), true);
  for (int t = 0; t < y.size(); t++)
    nll -= keep(t) * (counts ? dpois(y(t), exp(state(t)), true) : dnorm(y(t), state(t), Type(0.2), true));
  return nll;
}

template <class Type>
Type stock_assessment(objective_function<Type>* obj) {
  DATA_MATRIX(catches);  // years by ages
  DATA_MATRIX(survey);
  DATA_VECTOR(weight);
  DATA_SCALAR(natural_mortality);
  PARAMETER(log_catchability);
  PARAMETER(log_recruitment);
  PARAMETER_VECTOR(log_sd);  // fishing, recruitment, catches, survey
  PARAMETER_VECTOR(log_selectivity);
  PARAMETER_VECTOR(log_fishing);
  PARAMETER_VECTOR(log_initial);
  PARAMETER_VECTOR(log_recruits);
  int years = catches.rows(), ages = catches.cols();
  vector<Type> sd = exp(log_sd), numbers(ages), derived(years);
  Type nll = -dnorm(log_recruits, log_recruitment, sd(1), true).sum();
  nll -= dnorm(log_initial, log_recruitment - 1, Type(1), true).sum();
  nll -= dnorm(log_fishing(0), Type(-1), Type(1), true);
  for (int a = 1; a < ages; a++) numbers(a) = exp(log_initial(a - 1));
  for (int t = 0; t < years; t++) {
    if (t > 0) nll -= dnorm(log_fishing(t), log_fishing(t - 1), sd(0), true);
    numbers(0) = exp(log_recruits(t));
    derived(t) = (numbers * weight).sum();
    vector<Type> next(ages);
    next.setZero();
    for (int a = 0; a < ages; a++) {
      Type F = exp(log_fishing(t) + (a < 2 ? log_selectivity(a) : Type(0)));
      Type Z = F + natural_mortality;
      nll -= dnorm(log(catches(t, a)), log(F / Z * (1 - exp(-Z)) * numbers(a)), sd(2), true);
      nll -= dnorm(log(survey(t, a)), log_catchability + log(numbers(a)), sd(3), true);
      next(std::min(a + 1, ages - 1)) += numbers(a) * exp(-Z);
    }
    numbers = next;
  }
  ADREPORT(derived);
  return nll;
}

template <class Type>
Type ordinal(objective_function<Type>* obj) {
  DATA_IVECTOR(rating);
  DATA_IVECTOR(judge);
  DATA_VECTOR(treated);
  PARAMETER(first_cut);
  PARAMETER_VECTOR(log_gaps);
  PARAMETER(log_sd);
  PARAMETER(treatment);
  PARAMETER_VECTOR(judges);
  int cuts = log_gaps.size() + 1;
  vector<Type> derived(cuts);
  derived(0) = first_cut;
  for (int k = 1; k < cuts; k++) derived(k) = derived(k - 1) + exp(log_gaps(k - 1));
  Type nll = -dnorm(judges, Type(0), exp(log_sd), true).sum();
  for (int i = 0; i < rating.size(); i++) {
    Type eta = treatment * treated(i) + judges(judge(i));
    Type upper = rating(i) == cuts ? Type(1) : invlogit(derived(rating(i)) - eta);
    Type lower = rating(i) == 0 ? Type(0) : invlogit(derived(rating(i) - 1) - eta);
    nll -= log(upper - lower);
  }
  ADREPORT(derived);
  return nll;
}

template <class Type>
Type n_mixture(objective_function<Type>* obj) {
  DATA_MATRIX(counts);  // sites by visits
  DATA_IVECTOR(region);
  DATA_VECTOR(forest);
  DATA_INTEGER(most);
  PARAMETER_VECTOR(beta);
  PARAMETER(log_sd);
  PARAMETER(logit_detection);
  PARAMETER_VECTOR(regions);
  Type nll = -dnorm(regions, Type(0), exp(log_sd), true).sum(), p = invlogit(logit_detection);
  vector<Type> derived(2);
  derived << p, Type(0);
  for (int i = 0; i < counts.rows(); i++) {
    Type log_mean = beta(0) + beta(1) * forest(i) + regions(region(i)), total = 0;
    double seen = 0;
    for (int j = 0; j < counts.cols(); j++) seen = std::max(seen, asDouble(counts(i, j)));
    for (int n = seen; n <= most; n++) {
      double constant = -std::lgamma(n + 1.0), found = 0;
      for (int j = 0; j < counts.cols(); j++) {
        double y = asDouble(counts(i, j));
        constant += std::lgamma(n + 1.0) - std::lgamma(y + 1) - std::lgamma(n - y + 1);
        found += y;
      }
      Type detections = Type(found) * log(p) + Type(n * counts.cols() - found) * log(1 - p);
      total += exp(Type(constant) + Type(n) * log_mean - exp(log_mean) + detections);
    }
    nll -= log(total);
    derived(1) += exp(log_mean);
  }
  ADREPORT(derived);
  return nll;
}

// The last area takes minus the sum of the others, which makes the Hessian dense.
template <class Type>
Type disease_map(objective_function<Type>* obj) {
  DATA_VECTOR(cases);
  DATA_VECTOR(expected);
  DATA_SPARSE_MATRIX(Q);
  DATA_SCALAR(log_determinant);  // of the precision of `spatial`
  PARAMETER(intercept);
  PARAMETER(log_sd);
  PARAMETER(logit_share);
  PARAMETER_VECTOR(local);
  PARAMETER_VECTOR(spatial);
  vector<Type> field(local.size());
  field << spatial, -spatial.sum();
  Type nll = (field * (Q * field)).sum() - log_determinant + spatial.size() * log(2 * M_PI);
  nll = nll / 2 - dnorm(local, Type(0), Type(1), true).sum();
  Type share = invlogit(logit_share);
  vector<Type> derived = intercept + exp(log_sd) * (sqrt(share) * field + sqrt(1 - share) * local);
  for (int i = 0; i < cases.size(); i++) nll -= dpois(cases(i), expected(i) * exp(derived(i)), true);
  ADREPORT(derived);
  return nll;
}

template <class Type>
Type zero_inflated(objective_function<Type>* obj) {
  DATA_VECTOR(count);
  DATA_VECTOR(cover);
  DATA_VECTOR(polluted);
  DATA_IVECTOR(site);
  PARAMETER_VECTOR(beta);
  PARAMETER(log_sd);
  PARAMETER(log_size);
  PARAMETER_VECTOR(zero);
  PARAMETER_VECTOR(sites);
  Type nll = -dnorm(sites, Type(0), exp(log_sd), true).sum();
  for (int i = 0; i < count.size(); i++) {
    Type mean = exp(beta(0) + beta(1) * cover(i) + sites(site(i)));
    Type absent = invlogit(zero(0) + zero(1) * polluted(i));
    Type present = (1 - absent) * dnbinom2(count(i), mean, mean + mean * mean / exp(log_size));
    nll -= log(count(i) == 0 ? absent + present : present);
  }
  vector<Type> derived(2);
  derived << invlogit(zero(0)), invlogit(zero(0) + zero(1));
  ADREPORT(derived);
  return nll;
}

// The effects are standardised, which keeps the objective accurate where their covariance is singular.
template <class Type>
Type mixed(objective_function<Type>* obj) {
  DATA_STRING(family);
  DATA_VECTOR(y);
  DATA_VECTOR(x);
  DATA_IVECTOR(group);
  DATA_SCALAR(trials);
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(root);  // the lower triangle of the covariance's root, by rows
  PARAMETER(log_noise);
  PARAMETER_MATRIX(z);
  Type nll = -dnorm(z.vec(), Type(0), Type(1), true).sum();
  for (int i = 0; i < y.size(); i++) {
    Type eta = beta(0) + beta(1) * x(i) + root(0) * z(group(i), 0);
    if (z.cols() == 2) eta += (root(1) * z(group(i), 0) + root(2) * z(group(i), 1)) * x(i);
    if (family == "normal") nll -= dnorm(y(i), eta, exp(log_noise), true);
    if (family == "poisson") nll -= dpois(y(i), exp(eta), true);
    if (family == "binomial") nll -= dbinom(y(i), trials, invlogit(eta), true);
  }
  return nll;
}

#undef TMB_OBJECTIVE_PTR
#define TMB_OBJECTIVE_PTR this

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_STRING(model);
  if (model == "crossed") return crossed(this);
  if (model == "state_space") return state_space(this);
  if (model == "volatility") return volatility(this);
  if (model == "lattice") return lattice(this);
  if (model == "intercepts") return intercepts(this);
  if (model == "ratings") return ratings(this);
  if (model == "mesh") return mesh(this);
  if (model == "catches") return catches(this);
  if (model == "broods") return broods(this);
  if (model == "surveyed") return surveyed(this);
  if (model == "stock_assessment") return stock_assessment(this);
  if (model == "ordinal") return ordinal(this);
  if (model == "n_mixture") return n_mixture(this);
  if (model == "disease_map") return disease_map(this);
  if (model == "zero_inflated") return zero_inflated(this);
  if (model == "mixed") return mixed(this);
  Rf_error("unknown model");
}
