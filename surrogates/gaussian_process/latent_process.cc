#include "surrogates/gaussian_process/latent_process.h"

#include <algorithm>

#include "surrogates/screening.h"

namespace yieldbench::gp {
namespace {

/// Cost caps: the variables of the Matern part, those of a process that has settings, and the terms of a sparse fit.
constexpr Index most_features = 12, most_beside_settings = 96, most_screened_terms = 60;

/// At most `most` of the rows: the first few, which span the space, and the latest, which lie on the boundary.
Indices working_rows(Index count, Index most) {
  constexpr Index early_one_in = 5;
  return indices_where(count,
                       [&](Index i) { return i < most / early_one_in || i >= count - (most - most / early_one_in); });
}

/// The targets without what the setting alone explains, and their sparse fit, which would otherwise be lost in it.
SparseFit fit_beside_settings(const Samples& points, Index settings, Vector& targets, const Selection& selection) {
  const Matrix terms = with_squares(points);
  if (settings == 0) return select_columns(terms, targets, selection);
  Matrix rest = without_settings(terms, points.leftCols(settings));
  rest.leftCols(settings).setZero();
  rest.middleCols(points.cols(), settings).setZero();
  SparseFit fit = select_columns(rest, without_settings(targets, points.leftCols(settings)), selection);
  targets = terms(Eigen::indexing::all, fit.columns) * fit.coefficients + fit.residuals;
  return fit;
}

}  // namespace

void LatentProcess::update(const Samples& points, const Eigen::ArrayXd& margins) {
  const Index known = data_.margins.size(), added = margins.size() - known;
  points_ = points;
  if (known == 0) {
    // The setting comes first. Beside one, many variables would be too slow, and are taken in as they show an effect.
    for (Index d = points.cols() - settings_; d < points.cols(); ++d) columns_.push_back(d);
    for (Index d = 0; d < points.cols() - settings_ && !screens_variables(); ++d) columns_.push_back(d);
  }
  data_.points = points(Eigen::indexing::all, columns_);
  data_.margins = margins;
  data_.is_exact = margins.abs() < (signs_only_ ? 0 : sentinel_size);
  if (known == 0 ? !data_.is_exact.any() : is_anchored_) {
    // Signs leave the scale free, and a Gaussian would take that freedom for doubt about points far from the
    // boundary. Fixing one row's value removes it.
    is_anchored_ = true;
    data_.is_exact.setConstant(false);
    data_.is_exact[0] = true;
    data_.margins[0] = margins[0] < 0 ? -1 : 1;
  }
  append_rows<Vector>(data_.site_means, (margins.tail(added) < 0).select(-1, Vector::Ones(added)));
  append_rows<Vector>(data_.site_variances, (!data_.is_exact.tail(added)).cast<double>());
}

void LatentProcess::tune() {
  // Cost caps, since each sweep and evaluation is cubic in the rows. Many variables get 1.3 rows each all the same.
  constexpr Index usual_rows = 160, rows_with_settings = 240;
  constexpr int sweeps = 4, first_evaluations = 50, warm_evaluations = 25, cold_evaluations = 30;
  if (screens_variables()) take_in_variables();
  const Index dimension = data_.points.cols();
  const bool is_first = covariance_.log_amplitudes.size() == 0;
  choose_structure(data_.rows(kept_rows()));
  if (!data_.is_exact.all()) propagate(sweeps);
  const Data data = data_.rows(working_rows(
      data_.margins.size(), std::max<Index>(settings_ > 0 ? rows_with_settings : usual_rows, dimension * 13 / 10)));
  const double warm = maximise_evidence(data, covariance_, warp_, is_first ? first_evaluations : warm_evaluations);
  if (is_first || is_anchored_) return;
  // A warm start alone sticks where everything has been taken for noise.
  Covariance cold = covariance_;
  Warp plain;
  start_afresh(cold);
  if (maximise_evidence(data, cold, plain, cold_evaluations) > warm)
    std::tie(covariance_, warp_) = std::pair(cold, plain);
}

double LatentProcess::condition(const Device& device) {
  constexpr int sweeps = 5;  // few, since the sites start from the last fit's
  const double loss = propagate(sweeps);
  const Data data = data_.rows(kept_rows());
  posterior_.emplace(data, covariance_, warp_, device);
  unit_ = data.unit(warp_);
  return loss;
}

Prediction LatentProcess::predict(const Samples& points, bool with_spread) const {
  return settings_ == 0 && !screens_variables()
             ? posterior_->predict(points, with_spread)
             : posterior_->predict(points(Eigen::indexing::all, columns_), with_spread);
}

void LatentProcess::take_in_variables() {
  const Index variables = points_.cols() - settings_;
  Samples ordered(points_.rows(), points_.cols());
  ordered << points_.rightCols(settings_), points_.leftCols(variables);
  Vector targets = targets_or_signs(data_);
  const Index before = std::ssize(columns_);
  constexpr int least_gain = 12;  // in units of the noise; strict, since a variable is never dropped again
  for (const Index term : fit_beside_settings(ordered, settings_, targets,
                                              {.most = most_screened_terms, .least_gain_over_noise = least_gain})
                              .columns) {
    const Index variable = term % points_.cols() - settings_;
    if (std::ranges::count(columns_, variable) == 0 && std::ssize(columns_) < settings_ + most_beside_settings)
      columns_.push_back(variable);
  }
  if (columns_.empty()) columns_.push_back(0);
  if (std::ssize(columns_) == before) return;
  data_.points = points_(Eigen::indexing::all, columns_);
  covariance_.projection.conservativeResizeLike(Matrix::Zero(std::ssize(columns_), covariance_.projection.cols()));
  posterior_.reset();
}

Indices LatentProcess::kept_rows() const {
  // Cost caps, higher than those of tuning, which factorises far more often.
  constexpr Index usual_rows = 400, rows_with_settings = 600, spare_rows = 100;
  return working_rows(data_.margins.size(), std::max<Index>(settings_ > 0 ? rows_with_settings : usual_rows,
                                                            spare_rows + data_.points.cols() * 13 / 10));
}

double LatentProcess::propagate(int sweeps) {
  const Indices rows = kept_rows();
  Data data = data_.rows(rows);
  const double loss = propagate_signs(data, covariance_, warp_, sweeps);
  data_.site_means(rows) = data.site_means;
  data_.site_variances(rows) = data.site_variances;
  return loss;
}

void LatentProcess::start_afresh(Covariance& covariance) {
  // Starting values for the search, in the order of `Amplitude` and of `Coupling::Parameter`. By trial.
  constexpr double first_log_length = 1.4;
  covariance.log_amplitudes = Vector{{-1, -2, -4, -4, -1, -7}};
  covariance.log_lengths = Vector::Constant(covariance.projection.cols(), first_log_length);
  if (covariance.coupling.exists()) covariance.coupling.logs = Vector{{-1, -4, 1.2}};
}

void LatentProcess::choose_structure(const Data& data) {
  const Index dimension = data.points.cols();
  Vector targets = targets_or_signs(data);
  const SparseFit sparse = fit_beside_settings(data.points, settings_, targets, {.most = most_screened_terms});
  Vector coefficients = Vector::Zero(2 * dimension);
  coefficients(sparse.columns) = sparse.coefficients;
  Vector importance = screen_variables(data.points, targets, most_features);
  Vector direction = coefficients.head(dimension);
  if (posterior_) direction = posterior_->coefficients().head(dimension);
  // Least squares sees little in signs, but the last fit has pooled what they say.
  if (posterior_ && is_anchored_) coefficients = posterior_->coefficients().head(2 * dimension);
  if (dimension - settings_ <= most_features) importance.setOnes();
  importance.head(settings_).setOnes();
  direction.head(settings_).setZero();

  const Indices variables = indices_where(dimension, [&](Index d) { return importance[d] > 0; });
  const bool has_direction = dimension - settings_ > 1 && direction.norm() > 0;
  const Covariance before = covariance_;
  // A term's prior variance goes with its coefficient's square, or a lower power where signs give that only roughly.
  constexpr double power_for_signs = 1.5;
  covariance_.screened_weights = coefficients.array().abs().pow(is_anchored_ ? power_for_signs : 2);
  covariance_.projection = Matrix::Zero(dimension, std::ssize(variables) + (has_direction ? 1 : 0));
  for (Index k = 0; k < std::ssize(variables); ++k) covariance_.projection(variables[k], k) = 1;
  if (has_direction) covariance_.projection.rightCols(1) = direction.normalized();
  covariance_.normalise(data.points);
  if (settings_ > 0) covariance_.coupling.weigh(coefficients.head(dimension), data.points);
  start_afresh(covariance_);
  if (before.log_amplitudes.size() == 0) return;
  covariance_.log_amplitudes = before.log_amplitudes;
  covariance_.coupling.logs = before.coupling.logs;
  constexpr double same_feature_cosine = 0.9;  // the learnt direction turns a little at each fit
  const Matrix overlap = before.projection.transpose() * covariance_.projection;
  for (Index k = 0; k < overlap.cols() && overlap.rows() > 0; ++k) {
    Index same = 0;
    if (overlap.col(k).maxCoeff(&same) > same_feature_cosine) covariance_.log_lengths[k] = before.log_lengths[same];
  }
}

bool LatentProcess::screens_variables() const {
  constexpr Index most_without_settings = 1500;  // a cost cap, since the rows grow with the variables
  return points_.cols() - settings_ > (settings_ > 0 ? most_beside_settings : most_without_settings);
}

}  // namespace yieldbench::gp
