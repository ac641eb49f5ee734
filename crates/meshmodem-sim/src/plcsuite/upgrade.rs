//! An image from the base node, which the modem has its host store, check and flash (2.3.20).

use std::time::Duration;

use meshmodem_plcsuite::wire::firmware::crc32;
use meshmodem_plcsuite::wire::*;

use super::{Cx, PlcSuite, Timer};
use crate::engine::TimerId;

/// Assumed: how long it waits for an answer, and how often it asks before giving up.
const PATIENCE: Duration = Duration::from_secs(10);
const ATTEMPTS: u8 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Preparation,
    /// Assumed: pages count from 0.
    Page(u32),
    Crc,
    Flash,
    /// The host has promised to flash the image.
    Flashing,
    Activate,
    Abort(AbortAction),
}

pub(super) struct Upgrade {
    image: Vec<u8>,
    crc: ImageCrc,
    page_size: u16,
    stage: Stage,
    attempts: u8,
    timer: Option<TimerId>,
}

impl Upgrade {
    fn page(&self, index: u32) -> Option<&[u8]> {
        let mut pages = self.image.chunks(self.page_size.max(1).into());
        pages.nth(index.try_into().ok()?)
    }

    fn page_or_crc(&self, index: u32) -> Stage {
        self.page(index).map_or(Stage::Crc, |_| Stage::Page(index))
    }

    fn question(&self) -> Option<Message> {
        Some(match self.stage {
            Stage::Preparation => Message::from(UpgradePreparationIndication {
                page_size: self.page_size,
                image_size: self.image.len().try_into().ok()?,
                image_crc: self.crc,
            }),
            Stage::Page(page_index) => Message::from(UpgradeDataIndication {
                page_index,
                page_contents: self.page(page_index)?.to_vec(),
            }),
            Stage::Crc => UpgradeCrcIndication {}.into(),
            Stage::Flash => UpgradeFlashIndication {}.into(),
            Stage::Flashing => return None,
            Stage::Activate => UpgradeActivateIndication {}.into(),
            Stage::Abort(flag) => UpgradeAbortIndication { flag }.into(),
        })
    }

    /// The status in an answer to the open question, and the stage that follows a success.
    fn evaluate_answer(&self, answer: &Message) -> Option<(UpgradeStatus, Option<Stage>)> {
        let if_right = |crc, next| if crc == self.crc { next } else { DROP };
        Some(match (self.stage, answer) {
            (Stage::Preparation, Message::UpgradePreparationAck(ack)) => {
                (ack.status, Some(self.page_or_crc(0)))
            }
            (Stage::Page(index), Message::UpgradeDataAck(ack)) if ack.page_index == index => {
                let next = match self.page_or_crc(index.checked_add(1)?) {
                    Stage::Crc if ack.crc_valid_flag != CrcValid::NO => {
                        if_right(ack.crc, Stage::Crc)
                    }
                    next => next,
                };
                (ack.status, Some(next))
            }
            (Stage::Crc, Message::UpgradeCrcAck(ack)) => {
                (ack.status, Some(if_right(ack.crc, Stage::Flash)))
            }
            (Stage::Flash, Message::UpgradeFlashAck(ack)) => (ack.status, Some(Stage::Flashing)),
            (Stage::Activate, Message::UpgradeActivateAck(ack)) => (ack.status, None),
            (Stage::Abort(_), Message::UpgradeAbortAck(ack)) => (ack.status, None),
            _ => return None,
        })
    }
}

/// Assumed: what the base node orders when an image has not arrived well.
const DROP: Stage = Stage::Abort(AbortAction::KEEP_RUNNING);

impl PlcSuite {
    pub(super) fn offer_upgrade(&mut self, cx: &mut Cx<'_>, image: Vec<u8>, page_size: u16) {
        self.begin_upgrade(cx, image, page_size, Stage::Preparation);
    }

    pub(super) fn abort_upgrade(&mut self, cx: &mut Cx<'_>, action: AbortAction) {
        self.begin_upgrade(cx, Vec::new(), 0, Stage::Abort(action));
    }

    fn begin_upgrade(&mut self, cx: &mut Cx<'_>, image: Vec<u8>, page_size: u16, stage: Stage) {
        self.upgrade = Some(Upgrade {
            crc: crc32(&image),
            image,
            page_size,
            stage,
            attempts: 0,
            timer: self.upgrade.take().and_then(|earlier| earlier.timer),
        });
        self.repeat_upgrade_step(cx);
    }

    /// Puts the open question to the host, unless that has been done often enough.
    pub(super) fn repeat_upgrade_step(&mut self, cx: &mut Cx<'_>) {
        let Some(upgrade) = &mut self.upgrade else {
            return;
        };
        cx.cancel_timer(upgrade.timer.take());
        if upgrade.attempts == ATTEMPTS {
            self.upgrade = None;
        } else if let Some(question) = upgrade.question() {
            upgrade.attempts += 1;
            upgrade.timer = Some(cx.set_timer(cx.host_time(PATIENCE), Timer::Unanswered));
            self.indicate(cx, question);
        }
    }

    pub(super) fn upgrade_answered(
        &mut self,
        cx: &mut Cx<'_>,
        answer: Message,
    ) -> Result<(), Status> {
        let upgrade = self.upgrade.as_mut().ok_or(Status::INVALID_PARAMETER)?;
        let (status, next) = upgrade
            .evaluate_answer(&answer)
            .ok_or(Status::INVALID_PARAMETER)?;
        self.answers.push(answer);
        cx.cancel_timer(upgrade.timer.take());
        let next = match status {
            UpgradeStatus::SUCCESS => next,
            UpgradeStatus::PAYLOAD_CRC_ERROR => Some(upgrade.stage),
            _ if upgrade.stage == Stage::Preparation => None,
            _ => next.and(Some(DROP)),
        };
        match next {
            Some(stage) if stage == upgrade.stage => {}
            Some(stage) => (upgrade.stage, upgrade.attempts) = (stage, 0),
            None => self.upgrade = None,
        }
        self.repeat_upgrade_step(cx);
        Ok(())
    }

    pub(super) fn note_flashed(&mut self) {
        if let Some(upgrade) = self
            .upgrade
            .as_mut()
            .filter(|upgrade| upgrade.stage == Stage::Flashing)
        {
            upgrade.stage = Stage::Activate;
        }
    }

    /// A restart ends an upgrade, unless that has got as far as the flashing.
    pub(super) fn resume_upgrade(&mut self, cx: &mut Cx<'_>) {
        self.upgrade
            .take_if(|upgrade| !matches!(upgrade.stage, Stage::Flashing | Stage::Activate));
        self.repeat_upgrade_step(cx);
    }
}
