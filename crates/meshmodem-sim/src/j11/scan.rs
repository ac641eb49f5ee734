//! Scans for beacons and for energy (sections 3.2.3.4 and 3.2.3.6).
//!
//! Assumed: a module that is in a network goes on hearing it meanwhile.

use std::time::Duration;

use meshmodem_j11::wire::{
    ActiveScanNotification, ActiveScanRequest, ActiveScanResponse, Channel, ChannelEnergy,
    Channels, EdScanResponse, List, OperationMode, ScanResult, ScanTime,
};

use super::settings::in_range;
use super::{Due, Module, Served, done, success};
use crate::radio::Body;

const ENERGY_TIME: Duration = Duration::from_millis(320);

const fn exist(channels: Channels) -> bool {
    channels.0 & !Channels::ALL.0 == 0
}

impl Module<'_, '_> {
    pub(super) fn scan(&mut self, request: &ActiveScanRequest) -> Served {
        in_range(
            (ScanTime::MIN..=ScanTime::MAX).contains(&request.scan_time)
                && exist(request.scan_channels),
        )?;
        if request.scan_channels.count() == 0 {
            return done(request, ());
        }
        self.after(
            request.scan_time.per_channel(),
            Due::Scanned(request.clone()),
        );
        Ok(None)
    }

    /// Reports on the lowest of the request's channels, and goes on to the rest.
    pub(super) fn end_channel(&mut self, mut request: ActiveScanRequest) {
        if let Some(channel) = request.scan_channels.iter().next() {
            self.report(channel, &request);
        }
        request.scan_channels = request.scan_channels.iter().skip(1).collect();
        if request.scan_channels.count() == 0 {
            self.respond(Ok(success::<ActiveScanResponse>(())));
        } else {
            self.after(request.scan_time.per_channel(), Due::Scanned(request));
        }
    }

    fn report(&mut self, channel: Channel, request: &ActiveScanRequest) {
        let settings = &self.ram.settings;
        let has_id =
            request.id_setting && settings.basic().operation_mode != OperationMode::PAN_COORDINATOR;
        let pairing_id = has_id.then_some(request.pairing_id);
        let mut radio = self.cx.radio();
        let answers = radio.beacons(channel, pairing_id, request.scan_time.per_channel());
        let beacons: Vec<_> = answers.into_iter().map(|answer| answer.0).collect();
        // Table 36: a request that names a coordinator puts its sender on that one's list.
        for beacon in beacons.iter().filter(|_| has_id) {
            radio.send_on(channel, beacon, Body::Probe(settings.applicant()));
        }
        let beacons = Some(beacons).filter(|beacons| !beacons.is_empty());
        let scan_result = if beacons.is_some() {
            ScanResult::RESPONDED
        } else {
            ScanResult::NOT_RESPONDED
        };
        self.notify(ActiveScanNotification {
            scan_result,
            channel,
            beacons,
        });
    }

    pub(super) fn scan_energy(&mut self, channels: Channels) -> Served {
        in_range(exist(channels) && channels.count() > 0)?;
        let scans = channels.iter().map(|channel| ChannelEnergy {
            channel,
            ed_value: self.cx.radio().energy(channel),
        });
        let response = success::<EdScanResponse>(List(scans.collect()));
        self.respond_after(ENERGY_TIME * channels.count(), Ok(response))
    }
}
