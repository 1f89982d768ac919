"""Reads single values from a file of shots, and says what is wrong with a bad one."""

from __future__ import annotations

import re

_WRAPPING = " \t'\"=[]()|>⟩\ufeff"
_SCIENTIFIC = re.compile(r"\d([.,]\d+)?e\+?\d+", re.IGNORECASE)
_BITS = {"0": "0", "1": "1", "false": "0", "true": "1"}


class Cells:
    """Turns text into bitstrings of one width, bits and counts."""

    def __init__(self, width: int, integers: bool) -> None:
        self.width, self.integers = width, integers

    def word(self, text: str) -> str:
        word = "".join(text.strip(_WRAPPING).split())
        if _SCIENTIFIC.fullmatch(word):
            raise ValueError(
                f"A spreadsheet has rounded this shot to {word}, and its bits are lost. "
                "Export the original data again, with that column formatted as text."
            )
        if self.integers:
            if not re.fullmatch(r"[0-9]+", text.strip(_WRAPPING)) or int(word) >= 2**self.width:
                raise ValueError(f"{text!r:.60} is not an integer from 0 to 2^{self.width} − 1.")
            return format(int(word), f"0{self.width}b")
        word = word.removeprefix("0b")
        if other := re.search("[^01]", word):
            hint = " For base-ten shots, state integers and the bit order." * word.isdigit()
            raise ValueError(f"{text!r:.110} holds {other[0]!r}, but a bit is 0 or 1.{hint}")
        if len(word) != self.width:
            stripped = len(word) < self.width and (word[:1] == "1" or word == "0")
            raise ValueError(
                f"{text!r:.110} has {len(word)} bits, and the model has {self.width} qubits. "
                + "If a spreadsheet stripped the leading zeros, export the column as text. "
                * stripped
                + "Check the model's size."
            )
        return word

    def bit(self, text: str) -> str:
        if (bit := _BITS.get(plain := text.strip(_WRAPPING).lower())) is not None:
            return bit
        if re.fullmatch(r"[01]([.,]0*)?(e[-+]?0+)?", plain):
            return plain[0]
        if _SCIENTIFIC.fullmatch(plain):
            self.word(plain)
        raise ValueError(f"A qubit has the value {text!r:.40}, but a bit is 0 or 1.")

    def count(self, text: str) -> int:
        plain = "".join(text.strip(_WRAPPING).split())
        # Three zeros after a point or a comma may just as well mean thousands.
        if whole := re.fullmatch(r"\+?([0-9]{1,15})([.,](0{1,2}|0{4,}))?", plain):
            return int(whole[1])
        if _SCIENTIFIC.fullmatch(plain) and (number := float(plain.replace(",", "."))) < 1e15:
            digits = len(re.sub(r"\D", "", plain.lower().partition("e")[0]))
            if number.is_integer() and digits >= len(str(int(number))):  # Nothing was rounded off.
                return int(number)
        raise ValueError(
            f"The count {text!r:.40} is not plainly a whole number of shots. Write it as digits "
            "alone, with no thousands separator; a probability will not do."
        )
