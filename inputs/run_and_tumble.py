"""The tumbles of run_and_tumble.toml."""

import numpy as np


def tumble(state, run_time, tumble_time, torque):
    """Now and then, turn a cell about a random axis across its length."""
    # Time is cut into intervals as long as a tumble. What a cell does in one is drawn from the
    # interval's number, so nothing needs remembering, and a restart draws the same.
    interval = int(state.time / tumble_time + 1e-9)
    tumbling = state.uniform(interval) < tumble_time / (run_time + tumble_time)

    along = state.rotations[:, 0, :, 2]  # the z axis of body 0, the head
    across = np.cross(along, state.normal(interval, 3))
    across /= np.linalg.norm(across, axis=1, keepdims=True)

    loads = np.zeros((*state.poses.shape[:2], 6))
    loads[tumbling, 0, 3:] = torque * across[tumbling]
    return loads
