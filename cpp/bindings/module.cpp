// The module hpcartic._core. Each topic is bound in a file of this folder, and typed by a stub in
// hpcartic/_core/.
#include <nanobind/nanobind.h>

#define HPCARTIC_TOPIC(topic)           \
  void bind_##topic(nanobind::module_); \
  bind_##topic(core.def_submodule(#topic))

namespace hpcartic::bindings {

void bind_topics(nanobind::module_ core) {
  nanobind::set_leak_warnings(false);  // a script may well keep a simulation to its end
  // One line for each file of this folder.
  HPCARTIC_TOPIC(dense);
  HPCARTIC_TOPIC(direct);
  HPCARTIC_TOPIC(fmm);
  HPCARTIC_TOPIC(ewald);
  HPCARTIC_TOPIC(kinematics);
  HPCARTIC_TOPIC(lubrication);
  HPCARTIC_TOPIC(machine);
  HPCARTIC_TOPIC(model);
  HPCARTIC_TOPIC(neighbours);
  HPCARTIC_TOPIC(random);
  HPCARTIC_TOPIC(solver);
  HPCARTIC_TOPIC(picture);
}

}  // namespace hpcartic::bindings

NB_MODULE(_core, core) { hpcartic::bindings::bind_topics(core); }
