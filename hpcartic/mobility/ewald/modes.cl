// The device's share of the wave-space product. A field is stored as three padded grids,
// (3, planes, rows, columns + 2), so that it can be transformed in place.
#pragma OPENCL EXTENSION cl_khr_fp64 : enable

static size_t padded_index(size_t node, ulong columns) { return node + 2 * (node / columns); }

// From the host's layout, (planes, rows, columns, 3), with one work item for each node.
kernel void split_components(global const double* vectors, global double* field, ulong columns) {
  const size_t node = get_global_id(0), size = padded_index(get_global_size(0), columns);
  for (int c = 0; c < 3; ++c) field[c * size + padded_index(node, columns)] = vectors[3 * node + c];
}

kernel void join_components(global double* vectors, global const double* field, ulong columns) {
  const size_t node = get_global_id(0), size = padded_index(get_global_size(0), columns);
  for (int c = 0; c < 3; ++c) vectors[3 * node + c] = field[c * size + padded_index(node, columns)];
}

// Component c of i k x v / 2.
static double2 half_curl(const double* k, const double2* v, int c) {
  const double2 product = k[(c + 1) % 3] * v[(c + 2) % 3] - k[(c + 2) % 3] * v[(c + 1) % 3];
  return (double2)(-0.5 * product.y, 0.5 * product.x);
}

// The same as scale_modes in cpp/ewald/modes.hpp, with one work item for each mode of the whole
// spectrum. `line_of` gives the line at each place of a plane, or -1 outside the band.
kernel void scale_modes(global const long* line_of, ulong lines, global const double* along,
                        global const double* across, global const double* weights,
                        global const double* form_factors, int with_torques, int point_targets,
                        global double2* forces, global double2* torques) {
  const size_t i = get_global_id(1), length = get_global_size(1);
  const size_t mode = i * get_global_size(0) + get_global_id(0), size = length * get_global_size(0);
  const long j = line_of[get_global_id(0)];
  if (j < 0) {
    for (int c = 0; c < 3; ++c) {
      forces[c * size + mode] = 0;
      if (with_torques) torques[c * size + mode] = 0;
    }
    return;
  }
  const size_t entry = min(i, length - i) * lines + j;
  const double force_factor = form_factors[entry];
  const double torque_factor = form_factors[(length / 2 + 1) * lines + entry];

  double k[3];
  double2 force[3], torque[3], u[3];
  for (int c = 0; c < 3; ++c) {
    k[c] = along[3 * i + c] + across[3 * j + c];
    force[c] = forces[c * size + mode];
    torque[c] = with_torques ? torques[c * size + mode] : (double2)(0);
  }
  const double k2 = k[0] * k[0] + k[1] * k[1] + k[2] * k[2];
  const double2 parallel =
      (k[0] * force[0] + k[1] * force[1] + k[2] * force[2]) * (k2 > 0 ? 1 / k2 : 0);
  for (int c = 0; c < 3; ++c) {
    u[c] = weights[entry] *
           (force_factor * (force[c] - k[c] * parallel) + torque_factor * half_curl(k, torque, c));
  }
  for (int c = 0; c < 3; ++c) {
    forces[c * size + mode] = (point_targets ? 1 : force_factor) * u[c];
    if (with_torques) {
      torques[c * size + mode] = (point_targets ? 1 : torque_factor) * half_curl(k, u, c);
    }
  }
}
