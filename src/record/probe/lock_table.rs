//! What is known of std's busy locks, in fixed memory.
//!
//! Nothing tells us when such a lock is dropped. So it is known by its address and by the line that
//! made it, and a lock that the same line makes in the same place carries on where the last ended.

use std::panic::Location;
use std::sync::Arc;

use parking_lot::Mutex;

use super::os;
use super::turn::Contention;

/// A prime, so that the locks of an array are spread over the sets whatever their size.
const SETS: usize = 251;
const WAYS: usize = 4;

struct Known {
    address: usize,
    made_at: &'static Location<'static>,
    contention: Arc<Contention>,
}

/// In each set, the lock that was looked up last comes first.
type Set = [Option<Known>; WAYS];

static TABLE: [Mutex<Set>; SETS] = [const { Mutex::new([const { None }; WAYS]) }; SETS];

/// `None` in a child made by `fork`, where a set may be locked for good.
fn set_of(address: usize) -> Option<&'static Mutex<Set>> {
    TABLE.get(address % SETS).filter(|_| !os::is_forked())
}

fn find(set: &mut Set, address: usize, made_at: &Location<'_>) -> Option<Arc<Contention>> {
    let is_it = |known: &Known| known.address == address && known.made_at == made_at;
    let way = set.iter().position(|known| known.as_ref().is_some_and(is_it))?;
    set.get_mut(..=way)?.rotate_right(1);
    Some(set.first()?.as_ref()?.contention.clone())
}

pub(super) fn known(address: usize, made_at: &Location<'_>) -> Option<Arc<Contention>> {
    find(&mut set_of(address)?.lock(), address, made_at)
}

/// The same, but a lock that is not known is added.
///
/// The lock may be the allocator's, so nothing is allocated or freed while a set is held.
pub(super) fn contention(
    address: usize,
    made_at: &'static Location<'static>,
) -> Option<Arc<Contention>> {
    let set = set_of(address)?;
    if let Some(contention) = known(address, made_at) {
        return Some(contention);
    }
    let mut spare = Some(Known { address, made_at, contention: Arc::default() });
    let mut set = set.lock();
    let contention = find(&mut set, address, made_at).or_else(|| {
        std::mem::swap(set.last_mut()?, &mut spare);
        find(&mut set, address, made_at)
    });
    drop(set);
    contention
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lock_that_is_in_use_outlasts_any_number_of_others() {
        let line = Location::caller();
        let busy = contention(8, line).unwrap();
        let forgotten = Arc::downgrade(&contention(16, line).unwrap());
        for other in 3..10_000 {
            contention(8 * other, line).unwrap();
            assert!(Arc::ptr_eq(&busy, &contention(8, line).unwrap()));
        }
        assert!(forgotten.upgrade().is_none());
    }
}
