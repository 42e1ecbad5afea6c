// The spline model of docs/model.md in single years, with censuses and sibling histories.
//
// TMB's cost is the size of its Hessian's tape, so this is written to keep that small: tensor
// products are taken one margin at a time and skip zeros, determinants are in closed form, and
// the projection stops at the last census.
#include <TMB.hpp>

const int SEXES = 2, PARAMETERS = 7, FIRST_FERTILE_AGE = 15;
const double LOG_2PI = log(2 * M_PI);

// A row of a spline basis times a vector of coefficients.
template <class Type, class Coefficients>
Type spline(const matrix<Type>& basis, int point, const Coefficients& coefficients) {
  Type sum = 0;
  for (int k = 0; k < basis.cols(); k++)
    if (asDouble(basis(point, k)) != 0) sum += basis(point, k) * coefficients(k);
  return sum;
}

// Each row of `coefficients`, which has a column for each time basis function, in one period.
template <class Type>
vector<Type> in_period(const matrix<Type>& basis, int period, const matrix<Type>& coefficients) {
  vector<Type> values(coefficients.rows());
  for (int i = 0; i < values.size(); i++) values(i) = spline(basis, period, coefficients.row(i));
  return values;
}

template <class Type>
vector<Type> thiele_rates(const vector<Type>& log_p, int ages) {
  Type psi = exp(log_p(1)), delta = exp(log_p(3)), b = exp(log_p(6));
  vector<Type> m(ages);
  for (int a = 0; a < ages; a++) {
    double x = a + 0.5;
    Type distance = log(x) - log_p(4);
    m(a) = exp(log_p(0) - psi * (x - 2)) + exp(log_p(2) - delta * (distance * distance)) +
           exp(log_p(5) + b * (x - 92));
  }
  return m;
}

// From birth, into ages 1 to `open`, and within the open group.
template <class Type>
vector<Type> survival_ratios(const vector<Type>& m, int open) {
  vector<Type> half = m * Type(0.5), ratios(open + 2);
  ratios(0) = (1 - 0.15 * m(0)) / (1 + half(0));
  for (int a = 1; a <= open; a++) ratios(a) = (1 - half(a - 1)) / (1 + half(a));
  Type alive = 1, years = 0, half_deaths = 0;
  for (int a = open; a < m.size(); a++) {
    Type lived = alive / (1 + half(a));
    years += lived;
    half_deaths += lived * half(a);
    alive = lived * (1 - half(a));
  }
  ratios(open + 1) = (years - half_deaths) / (years + half_deaths);
  return ratios;
}

// The negative log density of `count` independent normals, given their sum of squares.
template <class Type>
Type normal_cost(Type squares, int count, Type log_precision) {
  return (exp(log_precision) * squares + Type(count) * (LOG_2PI - log_precision)) / 2;
}

template <class Type>
matrix<Type> differences(const matrix<Type>& x) {
  return x.bottomRows(x.rows() - 1) - x.topRows(x.rows() - 1);
}

template <class Type>
Type squares(const matrix<Type>& x) {
  return (x.array() * x.array()).sum();
}

// The eigenvalues of D'D, for first differences D, are 2 - 2 cos(pi k / n).
template <class Type>
Type migration_cost(const matrix<Type>& c, Type ridge, Type age, Type time, Type both) {
  matrix<Type> by_time = differences<Type>(c.transpose());
  Type cost = ridge * squares(c) + age * squares(differences(c)) + time * squares(by_time) +
              both * squares(differences<Type>(by_time.transpose()));
  for (int i = 0; i < c.rows(); i++)
    for (int j = 0; j < c.cols(); j++) {
      double a = 2 - 2 * cos(M_PI * i / c.rows()), t = 2 - 2 * cos(M_PI * j / c.cols());
      cost += LOG_2PI - log(ridge + age * a + time * t + both * (a * t));
    }
  return cost / 2;
}

// A walk with a free first value, held at a sum of zero over tips 1 to 3 (determinant lemma).
template <class Type>
Type recall_cost(const vector<Type>& r, Type log_precision, Type log_first_sd) {
  Type sum = r(1) + r(2) + r(3);
  Type variance = 9 * exp(2 * log_first_sd) + (9 + 4 + 1) * exp(-log_precision);
  return normal_cost(squares(differences<Type>(r.matrix())), r.size() - 1, log_precision) +
         normal_cost(r(0) * r(0), 1, -2 * log_first_sd) +
         (exp(15.0) * sum * sum - log(1 + exp(15.0) * variance)) / 2;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(time_basis);
  DATA_MATRIX(age_basis);
  DATA_MATRIX(fertility_basis);
  DATA_MATRIX(base_population);  // sexes x ages
  DATA_MATRIX(log_thiele);       // periods x (parameter, then sex)
  DATA_MATRIX(fertility);        // periods x fertile ages
  DATA_VECTOR(srb);
  DATA_INTEGER(ages_with_rates);
  DATA_IMATRIX(census_cell);   // step, first age, end age, is female, is male
  DATA_MATRIX(census_value);   // fraction of the step, log count
  DATA_IMATRIX(sibling_cell);  // sex, age, period, tips
  DATA_MATRIX(sibling_value);  // deaths, person-years
  DATA_MATRIX(hyperprior);     // is exponential, location, scale

  // The order of the latents decides how much of the tape each Hessian row must visit.
  PARAMETER_VECTOR(recall);
  PARAMETER_MATRIX(thiele);  // (parameter, then sex) x time basis
  PARAMETER_MATRIX(fertility_coefficients);
  PARAMETER_MATRIX(base);  // sexes x ages
  PARAMETER_ARRAY(migration);  // age basis x time basis x sexes
  PARAMETER_VECTOR(hyper);  // in the order of docs/model.md
  enum { CENSUS = 0, BASE = 2, FERTILITY = 4, RIDGE = 5, AGE = 7, TIME = 9, AGE_TIME = 11,
         RECALL = 13, FIRST_RECALL = 14, DISPERSION = 15, THIELE = 17 };

  int periods = time_basis.rows(), ages = age_basis.rows(), open = ages - 1;
  Type cost = 0;

  for (int i = 0; i < hyper.size(); i++) {
    Type z = (hyper(i) - hyperprior(i, 1)) / hyperprior(i, 2);
    if (asDouble(hyperprior(i, 0))) cost += exp(z) - z;
    else cost += (z * z + LOG_2PI) / 2 + log(hyperprior(i, 2));
  }

  cost += recall_cost(recall, hyper(RECALL), hyper(FIRST_RECALL));
  cost += normal_cost(squares(fertility_coefficients), fertility_coefficients.size(), hyper(FERTILITY));
  const double first_sd[PARAMETERS] = {0, 0, 2, 0.3, 0.5, 0, 0};  // 0: not a random walk
  vector<matrix<Type>> migration_of(SEXES);
  for (int s = 0; s < SEXES; s++) {
    cost += normal_cost(squares<Type>(base.row(s)), ages, hyper(BASE + s));
    migration_of(s) = migration.col(s).matrix();
    cost += migration_cost(migration_of(s), exp(hyper(RIDGE + s)), exp(hyper(AGE + s)),
                           exp(hyper(TIME + s)), exp(hyper(AGE_TIME + s)));
    for (int p = 0; p < PARAMETERS; p++) {
      matrix<Type> beta = thiele.row(s * PARAMETERS + p).transpose();
      Type log_precision = hyper(THIELE + s * PARAMETERS + p);
      if (first_sd[p] == 0) {
        cost += normal_cost(squares(beta), beta.size(), log_precision);
      } else {
        cost += normal_cost(squares(differences(beta)), beta.size() - 1, log_precision);
        cost += normal_cost(beta(0) * beta(0), 1, Type(-2 * log(first_sd[p])));
      }
    }
  }

  // Rates that nothing reads are dropped from the tape.
  matrix<vector<Type>> mortality(periods, SEXES);
  for (int t = 0; t < periods; t++) {
    vector<Type> log_p = vector<Type>(log_thiele.row(t)) + in_period(time_basis, t, thiele);
    for (int s = 0; s < SEXES; s++)
      mortality(t, s) = thiele_rates<Type>(log_p.segment(s * PARAMETERS, PARAMETERS), ages_with_rates);
  }

  vector<Type> log_size = hyper.segment(DISPERSION, SEXES), size = exp(log_size);
  vector<Type> recalled = exp(recall), constant(SEXES);
  for (int s = 0; s < SEXES; s++) constant(s) = lgamma(size(s)) - size(s) * log_size(s);
  for (int i = 0; i < sibling_cell.rows(); i++) {
    int s = sibling_cell(i, 0);
    Type deaths = sibling_value(i, 0), rate = mortality(sibling_cell(i, 2), s)(sibling_cell(i, 1));
    Type mean = sibling_value(i, 1) * rate * recalled(sibling_cell(i, 3));
    cost += (deaths + size(s)) * log(size(s) + mean) - deaths * log(mean);
    cost += constant(s) + lgamma(deaths + 1) - lgamma(deaths + size(s));
  }

  int steps = 0;
  for (int i = 0; i < census_cell.rows(); i++)
    steps = std::max(steps, census_cell(i, 0) + (asDouble(census_value(i, 0)) > 0));
  vector<matrix<Type>> population(steps + 1);
  population(0) = base_population.array() * base.array().exp();
  for (int t = 0; t < steps; t++) {
    matrix<Type> start(SEXES, ages), half(SEXES, ages), aged(SEXES, ages);
    vector<Type> from_birth(SEXES);
    for (int s = 0; s < SEXES; s++) {
      vector<Type> half_rates = in_period(time_basis, t, migration_of(s)) * Type(0.5);
      vector<Type> survival = survival_ratios(mortality(t, s), open);
      for (int a = 0; a < ages; a++) {
        half(s, a) = spline(age_basis, a, half_rates) * population(t)(s, a);
        start(s, a) = population(t)(s, a) + half(s, a);
        if (a > 0) aged(s, a) = survival(a) * start(s, a - 1);
      }
      aged(s, open) += survival(open + 1) * start(s, open);
      from_birth(s) = survival(0);
    }
    vector<Type> deviations = in_period(time_basis, t, fertility_coefficients);
    Type births = 0;
    for (int i = 0; i < fertility.cols(); i++) {
      int a = FIRST_FERTILE_AGE + i;
      Type rate = fertility(t, i) * exp(spline(fertility_basis, i, deviations));
      births += rate * (start(0, a) + aged(0, a));
    }
    Type girls = births / (2 * (1 + srb(t)));
    aged(0, 0) = from_birth(0) * girls;
    aged(1, 0) = from_birth(1) * girls * srb(t);
    population(t + 1) = aged + half;
  }

  for (int i = 0; i < census_cell.rows(); i++) {
    int t = census_cell(i, 0), first = census_cell(i, 1), width = census_cell(i, 2) - first;
    int first_sex = !census_cell(i, 3), sexes = census_cell(i, 3) + census_cell(i, 4);
    auto log_total = [&](int step) {
      return log(population(step).block(first_sex, first, sexes, width).sum());
    };
    Type fraction = census_value(i, 0), predicted = log_total(t);
    if (asDouble(fraction) > 0) predicted += fraction * (log_total(t + 1) - predicted);
    Type residual = census_value(i, 1) - predicted;
    cost += normal_cost(residual * residual, 1, hyper.segment(CENSUS + first_sex, sexes).mean());
  }
  return cost;
}
