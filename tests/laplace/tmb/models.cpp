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
  Rf_error("unknown model");
}
