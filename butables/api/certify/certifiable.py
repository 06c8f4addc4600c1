"""The `certify` method that results, procedures and plans share."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from butables.api.certify.certificate import Certificate
    from butables.api.certify.wording import Subject


class Certifiable:
    """Whatever holds one design. A subclass says which, in `_subject`."""

    __slots__ = ()
    _subject: Callable[..., "Subject"]

    def certify(
        self,
        *,
        confidence: float = 0.999,
        tolerance: float = 0.02,
        draws: int | None = None,
        seed: int = 0,
        progress: Callable[[float], object] | None = None,
    ) -> "Certificate":
        """Bound the family-wise error rate of this design by a simulation that can be repeated.

        The bound depends on the design alone, and not on the outcomes. By default it takes from
        a few seconds to about a minute.

        Parameters
        ----------
        confidence : float, default 0.999
            The chance that the bound is right.
        tolerance : float, default 0.02
            The certificate holds if its bound is at most (1 + `tolerance`) times alpha.
        draws : int, optional
            The number of simulated families. By default it is set from the design. More draws
            give a tighter bound, and take no more memory.
        seed : int, default 0
            Fixes the draws. Trying several seeds and keeping the best voids the confidence.
        progress : callable, optional
            Called with the share of the work that is done.

        Returns
        -------
        Certificate
            With `bound` and `holds`. Print it for a page that a reviewer can read alone.

        Raises
        ------
        ValueError
            For a batch whose families differ in design, a table that was calibrated on your own
            sampler, or a bad option.

        Examples
        --------
        >>> import butables
        >>> result = butables.apply([0.01, 0.04, 0.3], method="holm")
        >>> result.certify(draws=200_000).holds
        True
        """
        from butables.api.certify.run import certify

        return certify(
            self._subject().of_one_design(), confidence, tolerance, draws, seed, progress
        )


def design_key(holder: Certifiable) -> Hashable:
    """Equal for two results, procedures or plans exactly if one certificate serves both."""
    return holder._subject().of_one_design().key
