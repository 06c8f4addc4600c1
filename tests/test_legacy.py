from importlib import import_module

import pytest

import butables
from butables.legacy import ByDesignName


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("api", "apply"),
        ("api", "lookup"),
        ("compat", "multipletests"),
        ("generation", "generate"),
        ("procedure", "Procedure"),
        ("result", "Result"),
    ],
)
def test_a_public_name_is_still_found_in_its_first_home(module, name):
    assert getattr(import_module(f"butables.{module}"), name) is getattr(butables, name)


@pytest.mark.parametrize("folder", ["tests", "docs", "examples", "benchmarks"])
def test_a_checkout_exposes_no_folder_but_the_generator(folder):
    with pytest.raises(ModuleNotFoundError):
        import_module(f"butables.{folder}")


def test_an_audit_answers_to_the_name_without_its_null_model():
    audits = ByDesignName({"bu-mix-0.55-rho-0.5": 1, "bu-mix-0.5-rho-0.5": 2})
    assert audits["bu-mix-0.5"] == 2
    with pytest.raises(KeyError):
        audits["bu-mix"]
