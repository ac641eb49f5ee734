//! Pauses that double up to a cap, with jitter.

use std::time::Duration;

use tokio::time::Instant;

#[derive(Debug)]
pub(super) struct Backoff {
    first: Duration,
    cap: Duration,
    attempts: u32,
    last_attempt: Option<Instant>,
    jitter: fastrand::Rng,
}

impl Backoff {
    pub(super) fn new(first: Duration, cap: Duration, seed: u64) -> Self {
        Self {
            first,
            cap,
            attempts: 0,
            last_attempt: None,
            jitter: fastrand::Rng::with_seed(seed),
        }
    }

    /// The pause before the next attempt: from half to all of its step.
    ///
    /// It starts over only once an attempt has held for as long as the cap, so a success that
    /// fails again at once does not lead to a tight loop.
    pub(super) fn next(&mut self) -> Duration {
        if self.last_attempt.is_some_and(|at| at.elapsed() >= self.cap) {
            self.attempts = 0;
        }
        let step = self
            .first
            .saturating_mul(1 << self.attempts.min(16))
            .min(self.cap);
        step.mul_f32(0.5 + self.jitter.f32() / 2.0)
    }

    /// An attempt has ended, in success or not.
    pub(super) fn note_attempt(&mut self) {
        self.attempts = self.attempts.saturating_add(1);
        self.last_attempt = Some(Instant::now());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn pauses_double_to_the_cap_and_start_over_after_a_lasting_success() {
        let mut backoff = Backoff::new(Duration::from_secs(2), Duration::from_secs(10), 1);
        for step in [2.0, 4.0, 8.0, 10.0, 10.0] {
            assert!((step / 2.0..=step).contains(&backoff.next().as_secs_f32()));
            backoff.note_attempt();
        }
        assert_ne!(backoff.next(), backoff.next());
        tokio::time::advance(Duration::from_secs(10)).await;
        assert!(backoff.next() <= Duration::from_secs(2));
    }
}
