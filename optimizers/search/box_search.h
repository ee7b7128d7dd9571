#pragma once

#include <functional>

#include "kernels/random.h"

// Searches of the unit box for the least of a cheap function, which gives a value for each row.
namespace yieldbench {

using BoxCost = std::function<Vector(const Matrix& points)>;

/// Over 2000 random points, then locally from the best five.
Vector search_box_widely(const BoxCost& cost, Index dimension, const RandomStream& stream);

/// CIS's dynamic optimisation with restricted neighbourhoods: halves the box along every axis, searches each part at
/// random, keeps the best, and so on. The `known` points compete too, so the result is no worse than the best of them.
Vector search_by_dorn(const BoxCost& cost, Index dimension, const RandomStream& stream, const Matrix& known = {});

}  // namespace yieldbench
