//! Alarms, none of which is sent until the host has set it up (2.3.7, 2.3.8).

use meshmodem_plcsuite::wire::*;
use meshmodem_wire::{ByteOrder, from_bytes, to_bytes};

use super::{Cx, Phase, PlcSuite, status_of};
use crate::g3::DropReason;

impl PlcSuite {
    /// Assumed: an alarm of the other standard is accepted and never comes, and one that the
    /// document calls unavailable fails the whole request.
    pub(super) fn set_up_alarms(&mut self, cx: &mut Cx<'_>, alarms: &[AlarmSetup]) {
        let checked = alarms.iter().try_for_each(|setup| match setup.alarm_type {
            AlarmType::CONNECT_COMPLETE => Err(Status::FEATURE_UNSUPPORTED),
            other => other.name().map(drop).ok_or(Status::INVALID_PARAMETER),
        });
        for setup in alarms.iter().filter(|_| checked.is_ok()) {
            if setup.flags.unwrap_or_default().contains(SetupFlags::CLR) {
                self.ram.alarms.remove(&setup.alarm_type);
            } else {
                self.ram.alarms.insert(setup.alarm_type);
            }
        }
        let status = status_of(checked);
        self.reply(cx, SetupAlarmConfirm { status });
    }

    pub(super) fn raise(&self, cx: &mut Cx<'_>, alarm: Alarm) {
        let alarm_type = to_bytes(&alarm, ByteOrder::Little, &self.dialect())
            .ok()
            .and_then(|bytes| from_bytes(bytes.first_chunk::<2>()?, ByteOrder::Little, &()).ok());
        if self.ram.phase == Phase::Running
            && alarm_type.is_some_and(|alarm_type| self.ram.alarms.contains(&alarm_type))
        {
            self.indicate(cx, AlarmIndication { alarm });
        }
    }

    pub(super) fn report_network_status(&self, cx: &mut Cx<'_>, status: Status) {
        let status = NetworkStatus {
            status: self.marked(status),
            additional_info: Vec::new(),
        };
        self.raise(cx, Alarm::G3NetworkStatus(status));
    }

    pub(super) fn report_drop(&self, cx: &mut Cx<'_>, why: DropReason) {
        let status = match why {
            DropReason::FallenCounter => Status::MAC_COUNTER_ERROR,
            DropReason::WrongKey => Status::BAD_CCM_OUTPUT,
            DropReason::NoKey => Status::MAC_UNAVAILABLE_KEY,
        };
        self.report_network_status(cx, status);
    }
}
