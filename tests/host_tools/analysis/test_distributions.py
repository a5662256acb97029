import pytest

from eupnea_host.analysis.distributions import Distributions


@pytest.mark.parametrize(
    ("count", "breaths", "is_given"),
    [
        (1, 315, False),
        (35, 315, False),
        (1, 9, False),
        (2, 6, False),
        (1, 1, True),
        (1, 2, True),
        (9, 30, True),
    ],
)
def test_a_stray_few_have_no_median_unless_they_are_holds(count, breaths, is_given):
    distributions = Distributions()
    for k in range(breaths):
        distributions.add({"compliance_ml_per_cmh2o": 121.6, "hold_plateau_cmh2o": 21.0} if k < count else {})
    medians = distributions.medians()
    assert ("compliance_ml_per_cmh2o" in medians) == is_given
    assert medians["hold_plateau_cmh2o"] == 21
