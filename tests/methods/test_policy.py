"""`newton`'s decisions, from eigenvalues alone."""

from maeig_fenicsx._methods.newton.policy import Attempt, Policy

from maeig_fenicsx._methods.settings import Settings


def policy(**given):
    settings = Settings(method="newton", **given)
    return Policy(settings=settings, rtol=1e-6, aim=1e-6, meshes=2, patience=2, least_noise=1e-13)


def solved(degree, error=None, failure=None):
    return Attempt(degree, 1.0, error, failure)


def test_the_degree_rises_until_the_aim_is_met_or_patience_ends():
    found = [solved(3), solved(4, 1e-3), solved(5, failure="stalled")]
    assert policy().chosen(found) is None
    assert policy().chosen([*found, solved(6, 1e-7)]).error_estimate == 1e-7
    assert policy().chosen([*found, solved(6, failure="stalled")]) is found[1]


def test_a_kept_degree_is_reached_whatever_the_estimates():
    kept = policy().at_degree(5)
    assert kept.chosen([solved(4, 1e-9)]) is None
    assert kept.chosen([solved(4, 1e-9), solved(5, 1e-3)]).error_estimate == 1e-3
    assert not kept.refines(solved(5, 1e-3), 0)
    assert kept.step_tolerance(1, 2) < policy().step_tolerance(1, 1) < policy().step_tolerance(1, 2)


def test_a_near_miss_is_refined_and_refused_only_if_the_tolerance_was_asked_for():
    near, asked = solved(9, 5e-6), policy(rtol=1e-6)
    assert (policy().refines(near, 0), policy().verdict(near, 20)) == (False, None)
    assert (asked.refines(near, 0), asked.refines(near, 1)) == (True, False)
    assert "above 1e-06" in asked.verdict(near, 20)
