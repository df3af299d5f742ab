//! Norton equivalents: the rest of a network as one station or one source.

use super::demands::{Centre, Demands};
use super::solve::{MAX_CONVOLUTION_STEPS, convolution_steps};
use super::{Class, Discipline, Load, Network, Station, convolution};
use crate::common::error::{Result, ensure};
use crate::model::check::{self, Names};

impl Network {
    /// The throughput of a network of one closed class with 1, 2, ... `jobs` jobs in it.
    ///
    /// As the [`speeds`](Station::speeds) of a station with a service time of 1, this stands for
    /// the whole network in a larger one.
    pub fn throughputs(&self, jobs: usize) -> Result<Vec<f64>> {
        ensure!(
            matches!(self.classes[..], [Class { load: Load::Closed(_), .. }]),
            "an equivalent station needs a network with exactly one class, a closed one"
        );
        let mut full = self.clone();
        full.classes[0].load = Load::Closed(1);
        curve(&Demands::of(&full)?.centres, jobs)
    }

    /// The network reduced to the stations named in `keep`, which behave as they did in the whole.
    ///
    /// For a closed class the others become one load-dependent station called `rest`. For an open
    /// class they become its source.
    pub fn norton(&self, keep: &[&str]) -> Result<Network> {
        ensure!(
            self.classes.len() == 1,
            "a Norton equivalent needs a network with exactly one class"
        );
        let model = Demands::of(self)?;
        let names = Names::new("station", self.stations.iter().map(|s| s.name.as_str()))?;
        let kept: Vec<usize> = keep.iter().map(|name| names.find(name)).collect::<Result<_>>()?;
        ensure!(!kept.is_empty(), "name at least one station to keep");
        let (visits, demands) = (&model.visits[0], &model.demands[0]);

        let mut class = Class::new(self.classes[0].name.clone(), self.classes[0].load);
        let mut reduced = Network::new();
        let mut per_pass = 1.0;
        if let Load::Open(arrival) = &mut class.load {
            let delivered = self.solve()?.unstable.filter(|u| !keep.contains(&u.at.as_str()));
            per_pass = if visits[kept[0]] > 0.0 { visits[kept[0]] } else { 1.0 };
            *arrival = per_pass * delivered.map_or(*arrival, |unstable| unstable.holds_up_to);
        }
        for &i in &kept {
            let service = if visits[i] > 0.0 { demands[i] / visits[i] } else { 0.0 };
            class = class.visit(&self.stations[i].name, visits[i] / per_pass, service);
            reduced.stations.push(self.stations[i].clone());
        }
        let rest = model
            .centres
            .iter()
            .enumerate()
            .filter(|(i, _)| !kept.contains(i) && demands[*i] > 0.0);
        let rest: Vec<Centre> = rest.map(|(_, centre)| centre.clone()).collect();
        if let (Load::Closed(jobs @ 1..), false) = (class.load, rest.is_empty()) {
            let mut name = String::from("rest");
            while keep.contains(&name.as_str()) {
                name.push('\'');
            }
            class = class.visit(&name, 1.0, 1.0);
            reduced.stations.push(Station::new(name, Discipline::Fcfs).speeds(curve(&rest, jobs)?));
        }
        Ok(reduced.class(class))
    }
}

fn curve(centres: &[Centre], jobs: usize) -> Result<Vec<f64>> {
    check::count("population", jobs, 1)?;
    ensure!(
        convolution_steps(centres, jobs, jobs as f64) <= MAX_CONVOLUTION_STEPS,
        "{jobs} jobs are past the limit for an equivalent of this network; lower the population"
    );
    Ok(convolution::throughputs(centres, jobs))
}
