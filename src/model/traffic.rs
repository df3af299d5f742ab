//! The traffic equations: how often each node is visited, given what enters and the routes.
//!
//! Without loops this is one pass in topological order. Each node that a loop returns to costs one
//! more pass and a row in a small dense system.

use super::check::{self, Names, SHARE_SLACK};
use crate::common::error::{Result, ensure};

/// The most nodes that loops may return to, and the most steps spent on solving for them.
const MAX_LOOP_HEADS: usize = 500;
const MAX_LOOP_WORK: usize = 200_000_000;

/// A route as it is typed.
#[derive(Clone, Debug, serde::Serialize)]
pub(super) struct Route {
    pub from: String,
    pub to: String,
    pub share: f64,
}

/// `gain` items go to `to` for each item that `from` serves.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edge {
    pub from: usize,
    pub to: usize,
    pub gain: f64,
}

/// Looks up the ends of typed routes and checks that no node hands out more than it has.
pub(super) fn resolve(routes: &[Route], names: &Names<'_>, nodes: usize) -> Result<Vec<Edge>> {
    let mut handed_out = vec![0.0; nodes];
    let mut edges = Vec::with_capacity(routes.len());
    for (i, route) in routes.iter().enumerate() {
        let place = |error: crate::InputError| error.at(format_args!("routes[{i}]"));
        let from = names
            .find_near(&route.from, edges.last().map_or(0, |edge: &Edge| edge.from))
            .map_err(place)?;
        let to = names.find_near(&route.to, from).map_err(place)?;
        check::fraction("share", route.share).map_err(place)?;
        handed_out[from] += route.share;
        ensure!(
            handed_out[from] <= 1.0 + SHARE_SLACK,
            "routes[{i}]: the shares that leave `{}` add up to {:.6}; lower them to 1 or less",
            route.from,
            handed_out[from]
        );
        edges.push(Edge { from, to, gain: route.share });
    }
    Ok(edges)
}

#[derive(Debug)]
pub(crate) struct Traffic {
    /// Edges sorted by origin; those of node `i` are `edges[starts[i]..starts[i + 1]]`.
    edges: Vec<Edge>,
    starts: Vec<usize>,
    order: Vec<usize>,
    rank: Vec<usize>,
    /// Visits per arrival, from a node's routes to itself.
    repeats: Vec<f64>,
    heads: Vec<usize>,
    /// The LU factors of I minus what each head returns to each head.
    factors: Vec<Vec<f64>>,
}

impl Traffic {
    pub fn new<'a>(
        nodes: usize,
        mut edges: Vec<Edge>,
        name: impl Fn(usize) -> &'a str,
    ) -> Result<Self> {
        edges.retain(|edge| edge.gain > 0.0);
        edges.sort_by_cached_key(|edge| edge.from);
        let mut starts = vec![0; nodes + 1];
        let mut stays = vec![0.0; nodes];
        for edge in &edges {
            starts[edge.from + 1] += 1;
            if edge.from == edge.to {
                stays[edge.from] += edge.gain;
            }
        }
        for i in 0..nodes {
            starts[i + 1] += starts[i];
            has_exit(1.0 - stays[i], || name(i))?;
        }
        let mut traffic = Self {
            edges,
            starts,
            order: Vec::new(),
            rank: vec![0; nodes],
            repeats: stays.iter().map(|stay| 1.0 / (1.0 - stay)).collect(),
            heads: Vec::new(),
            factors: Vec::new(),
        };
        traffic.sort();
        traffic.factor_loops(name)?;
        Ok(traffic)
    }

    pub fn leaving(&self, node: usize) -> &[Edge] {
        &self.edges[self.starts[node]..self.starts[node + 1]]
    }

    /// Nodes in topological order, routes that close a loop aside.
    pub fn order(&self) -> &[usize] {
        &self.order
    }

    pub fn is_forward(&self, edge: &Edge) -> bool {
        self.rank[edge.from] < self.rank[edge.to]
    }

    /// The nodes that no route leads to.
    pub fn sources(&self) -> Vec<usize> {
        let mut fed = vec![false; self.rank.len()];
        for edge in self.edges.iter().filter(|edge| edge.from != edge.to) {
            fed[edge.to] = true;
        }
        (0..fed.len()).filter(|&i| !fed[i]).collect()
    }

    pub fn visits(&self, entering: &[(usize, f64)]) -> Vec<f64> {
        let (visits, mut returned) = self.pass(entering.iter().copied());
        if self.heads.is_empty() {
            return visits;
        }
        let n = self.heads.len();
        for i in 0..n {
            returned[i] -= (0..i).map(|j| self.factors[i][j] * returned[j]).sum::<f64>();
        }
        for i in (0..n).rev() {
            let known: f64 = (i + 1..n).map(|j| self.factors[i][j] * returned[j]).sum();
            returned[i] = (returned[i] - known) / self.factors[i][i];
        }
        self.pass(entering.iter().copied().chain(self.heads.iter().copied().zip(returned))).0
    }

    /// Follows items forward once. Also gives what loops bring back to each head.
    fn pass(&self, entering: impl Iterator<Item = (usize, f64)>) -> (Vec<f64>, Vec<f64>) {
        let mut visits = vec![0.0; self.rank.len()];
        let mut returned = vec![0.0; self.heads.len()];
        for (node, amount) in entering {
            visits[node] += amount;
        }
        for &node in &self.order {
            visits[node] *= self.repeats[node];
            for edge in self.leaving(node).iter().filter(|edge| edge.to != node) {
                let amount = visits[node] * edge.gain;
                if self.is_forward(edge) {
                    visits[edge.to] += amount;
                } else if let Ok(head) = self.heads.binary_search(&edge.to) {
                    returned[head] += amount;
                }
            }
        }
        (visits, returned)
    }

    /// Reverse post-order of a depth-first search from the sources.
    fn sort(&mut self) {
        let nodes = self.rank.len();
        let mut seen = vec![false; nodes];
        let mut order = Vec::with_capacity(nodes);
        let mut stack = Vec::new();
        for root in self.sources().into_iter().rev().chain(0..nodes) {
            if !std::mem::replace(&mut seen[root], true) {
                stack.push((root, self.leaving(root).iter().rev()));
            }
            while let Some((node, onward)) = stack.last_mut() {
                match onward.find(|edge| !seen[edge.to]) {
                    Some(edge) => {
                        seen[edge.to] = true;
                        stack.push((edge.to, self.leaving(edge.to).iter().rev()));
                    }
                    None => {
                        order.push(*node);
                        stack.pop();
                    }
                }
            }
        }
        order.reverse();
        for (rank, &node) in order.iter().enumerate() {
            self.rank[node] = rank;
        }
        self.order = order;
    }

    fn factor_loops<'a>(&mut self, name: impl Fn(usize) -> &'a str) -> Result<()> {
        let closing = self.edges.iter().filter(|edge| self.rank[edge.to] < self.rank[edge.from]);
        self.heads = closing.map(|edge| edge.to).collect();
        self.heads.sort_unstable();
        self.heads.dedup();
        let n = self.heads.len();
        let limit = MAX_LOOP_HEADS.min(MAX_LOOP_WORK / (self.edges.len() + self.rank.len()).max(1));
        ensure!(n <= limit, "loops return to {n} places; the limit at this size is {limit}");
        let mut matrix = vec![vec![0.0; n]; n];
        for (column, &head) in self.heads.iter().enumerate() {
            for (row, back) in self.pass([(head, 1.0)].into_iter()).1.into_iter().enumerate() {
                matrix[row][column] = f64::from(row == column) - back;
            }
        }
        // The matrix has positive pivots exactly when every loop leaks, so none are swapped.
        for k in 0..n {
            has_exit(matrix[k][k], || name(self.heads[k]))?;
            let (done, rest) = matrix.split_at_mut(k + 1);
            for row in rest {
                row[k] /= done[k][k];
                for j in k + 1..n {
                    row[j] -= row[k] * done[k][j];
                }
            }
        }
        self.factors = matrix;
        Ok(())
    }
}

fn has_exit<'a>(leak: f64, name: impl FnOnce() -> &'a str) -> Result<()> {
    ensure!(
        leak > SHARE_SLACK,
        "the loop through `{}` has no exit; lower a share in it so that items can leave",
        name()
    );
    Ok(())
}
