// The models of models.py. They share one template because each compilation takes minutes.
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
  Rf_error("unknown model");
}
