"""The serial share of a build, and the gain that follows from it."""

import pytest
from rpbench.cores import amdahl_gain, serial_share
from rpbench.report import cores


@pytest.mark.parametrize("processes", [2, 6])
def test_the_share_does_not_depend_on_the_number_of_processes(processes):
    assert serial_share([1, 1] + [processes] * (18 // processes)) == pytest.approx(0.1)


def test_a_wait_of_all_processes_is_serial():
    assert serial_share([0, 2, 2]) == pytest.approx(0.2)


def test_the_gain_lies_between_none_and_all_cores():
    assert [amdahl_gain(share, 16) for share in (0, 0.2, 1)] == pytest.approx([16, 4, 1])


def test_the_report_has_a_row_for_each_build():
    build = {"rows": 5, "dimensions": 2, "key": "tenant", "memory": "2GB", "processes": 2}
    times = {"alone_seconds": 9, "seconds": 6, "serial_share": 0.2}
    assert cores.builds({"glove": [build | times]}).splitlines()[-1] == (
        "| GloVe, by tenant | 5 x 2 | 2GB | 9 | 2 | 6 | 1.50x | 20.0% | 4.0x |"
    )
