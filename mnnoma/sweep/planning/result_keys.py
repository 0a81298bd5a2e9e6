"""The key of each result, which leaves out what does not decide that result's values.

Results with one key are solved once. So the points of a `tdm_power` axis share the results of the
other built-in methods, with each other and with earlier runs.
"""

from mnnoma.sweep.planning.keys import built_in_key, digest, point_key
from mnnoma.sweep.planning.plan import Draw, Method, Point
from mnnoma.sweep.planning.spared import revision_at

READ_ONLY_BY = {"tdm_power": "tdm"}
"""The settings that one built-in method alone reads. A user's own scheme may read any."""


def result_key(point: Point, draw: Draw, method: Method) -> str:
    if method.is_own:
        return digest(point_key(point.draw, point.link, point.motion), method.key)
    link = {k: v for k, v in point.link.items() if READ_ONLY_BY.get(k, method.name) == method.name}
    revision = revision_at(method.name, point, draw)
    return digest(
        point_key(point.draw, link, point.motion),
        built_in_key(method.name, method.solver, revision),
    )
