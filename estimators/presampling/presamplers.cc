#include "estimators/presampling/presamplers.h"

#include "support/math/statistics.h"

namespace yieldbench {
namespace {

/// Simulations between two adjustments of a search. Set by hand.
constexpr Index round_size = 200;

/// The outer radius of the last layer. Both numbers are set by hand; a nominal sample's radius is about sqrt(D).
double onion_reach(Index dimension) {
  constexpr double least_reach = 6.0;
  constexpr int nominal_radii = 3;
  return std::max(least_reach, nominal_radii * std::sqrt(static_cast<double>(dimension)));
}

/// Failures beyond this radius are too unlikely to matter.
double farthest_radius(Index dimension) {
  constexpr int most_growth = 3;
  return most_growth * onion_reach(dimension);
}

Samples directions(const Search& search, Index round) {
  return search.device.normals(search.stream, {round * round_size, round_size}, search.dimension())
      .rowwise()
      .normalized();
}

/// sum_i p(x_i) x_i / sum_i p(x_i). EFIAL's Section 3.7 prints it without the divisor, which would be nearly zero.
Eigen::RowVectorXf density_weighted_mean(const Samples& failures) {
  return normalised_weights(log_standard_density(failures)).cast<float>().transpose() * failures;
}

}  // namespace

bool Search::is_over() const { return history.failure_count() >= failures_wanted || history.size() >= most_samples; }

Samples box_points(const RandomStream& stream, Index count, Index dimension, double reach, bool latin) {
  RandomSequence random(stream);
  Samples points(count, dimension);
  for (Index d = 0; d < dimension; ++d) {
    const Indices slices = latin ? random.permutation(count) : Indices();
    for (Index i = 0; i < count; ++i) {
      const double position = latin ? (slices[i] + random.uniform()) / count : random.uniform();
      points(i, d) = static_cast<float>(reach * (2 * position - 1));
    }
  }
  return points;
}

Matrix unit_box_points(const RandomStream& stream, Index count, Index dimension, bool latin) {
  return box_points(stream, count, dimension, 0.5, latin).cast<double>().array() + 0.5;
}

Samples latin_normals(const RandomStream& stream, Index count, Index dimension) {
  constexpr double lowest = 0.005, highest = 0.995;  // keeps a small design within 2.6 sigma
  return box_points(stream, count, dimension, 0.5, true).unaryExpr([=](float offset) {
    return static_cast<float>(normal_quantile(std::clamp(0.5 + offset, lowest, highest)));
  });
}

Vector onion_radii(Index dimension, Index layers) {
  Vector radii = Vector::Constant(layers, onion_reach(dimension));
  for (Index k = 1; k < layers; ++k) {
    // |x|^2 is chi-square with D degrees of freedom, so r_k^2 is its quantile at k / K.
    radii[k - 1] = std::sqrt(chi_square_quantile(static_cast<double>(k) / layers, static_cast<double>(dimension)));
  }
  return radii;
}

void search_box(const Search& search, bool latin) {
  for (Index round = 0; !search.is_over(); ++round) {
    search.history.simulate(
        box_points(search.stream.substream(round), round_size, search.dimension(), box_reach, latin));
  }
}

void search_shells(const Search& search) {
  // Set by hand. The sphere grows until one point in 20 fails.
  constexpr double least_radius = 3.0, radius_growth = 1.15;
  constexpr int points_per_failure = 20;
  double radius = std::max(least_radius, std::sqrt(static_cast<double>(search.dimension())));
  for (Index round = 0; !search.is_over() && radius <= farthest_radius(search.dimension()); ++round) {
    const Margins margins = search.history.simulate(static_cast<float>(radius) * directions(search, round));
    if (points_per_failure * margins.fails.count() < round_size) radius *= radius_growth;
  }
}

void search_onion(const Search& search, bool move_centre) {
  // Set by hand, as EFIAL's account gives no sizes.
  constexpr Index layers = 10;
  constexpr double outer_growth = 1.25;
  const auto dimension = static_cast<double>(search.dimension());
  Vector radii = onion_radii(search.dimension(), layers);
  Eigen::RowVectorXf centre = Eigen::RowVectorXf::Zero(search.dimension());
  RandomSequence random(search.stream.substream("layers"));
  Index innermost = 0;
  for (Index round = 0; !search.is_over() && radii[layers - 1] <= farthest_radius(search.dimension()); ++round) {
    Samples points = directions(search, round);
    Indices layer_of(round_size);
    for (Index i = 0; i < round_size; ++i) {
      const Index layer = layer_of[i] = innermost + random.below(layers - innermost);
      // A live layer at random, then uniform in its volume: r = r_k (t + u (1 - t))^(1/D), with t = (r_k-1 / r_k)^D.
      const double inner_volume = layer == 0 ? 0 : std::pow(radii[layer - 1] / radii[layer], dimension);
      points.row(i) *=
          static_cast<float>(radii[layer] * std::pow(std::lerp(inner_volume, 1.0, random.uniform()), 1 / dimension));
    }
    const Margins margins = search.history.simulate(points.rowwise() + centre);

    // Drop the inner layers that had no failure. If none had any, the last one grows.
    innermost = layers - 1;
    for (Index i = 0; i < round_size; ++i) {
      if (margins.fails[i]) innermost = std::min(innermost, layer_of[i]);
    }
    if (!margins.fails.any()) {
      radii[layers - 1] *= outer_growth;
    } else if (move_centre) {
      centre = density_weighted_mean(search.history.failures());
      innermost = 0;  // the layers were judged around the old centre
    }
  }
}

std::vector<OnionLayer> search_onion_inwards(const std::function<Samples(Index)>& normals,
                                             const std::function<Margins(const Samples&)>& simulate) {
  constexpr Index layer_size = 8;  // small, since CIS pays for this at every start design
  // At the first scale, one draw in eight reaches a plane at 4.6 sigma. It may miss by chance, so it never ends the
  // search.
  constexpr std::array scales{4.0, 3.0, 2.2, 1.5, 1.0};
  std::vector<OnionLayer> layers;
  for (const double scale : scales) {
    const Samples points = static_cast<float>(scale) * normals(layer_size);
    layers.push_back({scale, points, simulate(points)});
    if (!layers.back().margins.fails.any() && layers.size() > 1) break;
  }
  return layers;
}

}  // namespace yieldbench
