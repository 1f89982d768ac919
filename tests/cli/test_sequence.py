import pytest

LINEAR = "coefficients = [-1, 1, -1, 1]"


def check(command, file, *words, status=0):
    return command("sequence", "check", *words, "--experiment", file, status=status)


def test_a_file_gives_its_coefficients_strength_and_time_step(write, command):
    typed = command("sequence", "check", "-1,1,-1,1", "--strength", "3.4", "--dt", "0.4")
    assert check(command, write()) == f"coefficients of job.toml: -1 1 -1 1\n{typed}"


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--strength", "7.85"], "at V = 7.85 and dt = 0.4, not protected"),
        (["--dt", "0.3"], "at V = 3.4 and dt = 0.3, protected"),
        (["uniform"], "at V = 3.4 and dt = 0.4, not protected"),
    ],
)
def test_the_command_line_comes_before_the_file(write, command, words, expected):
    assert expected in check(command, write(), *words)


def test_the_error_is_the_files(write, command):
    assert "against the local error, protected" in check(command, write())
    extreme = write(old="[error]", new='[error]\nkind = "extreme"')
    assert "against the extreme error, not protected" in check(command, extreme)


def test_a_step_too_long_for_the_formula_still_gets_its_report(write, command):
    assert "the formula's V is unknown" in check(command, write(old="dt = 0.4", new="dt = 4"))


def test_missing_coefficients_are_asked_for(write, command):
    quadratic = write(old=LINEAR, new='kind = "quadratic"')
    assert "Give the coefficients" in check(command, quadratic, status=1)
    assert "Give the coefficients" in command("sequence", "check", "--sites", "4", status=1)
    assert "at V" not in check(command, quadratic, "staggered")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["1,2,3", "--sites", "4"], "3 entries; give 4"),
        (["1,2", "--dt", "0.2"], "go together"),
        (["1,2", "--strength", "1", "--dt", "0"], "--dt must be above zero"),
    ],
)
def test_bad_input_is_refused(command, words, message):
    assert message in command("sequence", "check", *words, status=1)
