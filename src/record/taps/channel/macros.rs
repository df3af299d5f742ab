//! `select!` and `select_biased!`: crossbeam's own macros on the raw ends, with a watch around them.

/// Waits for one of several channel operations and runs its case. Among ready ones it chooses at
/// random.
///
/// The cases are `recv(receiver) -> result => body`, `send(sender, item) -> result => body`, and
/// at most one of `default => body` and `default(timeout) => body`.
///
/// ```
/// use std::time::Duration;
///
/// let (sender, jobs) = stagewise::unbounded();
/// sender.send(5).unwrap();
/// let job = stagewise::select! {
///     recv(jobs) -> job => job.ok(),
///     default(Duration::from_secs(1)) => None,
/// };
/// assert_eq!(job, Some(5));
/// ```
#[macro_export]
macro_rules! select {
    ($($cases:tt)*) => { $crate::__select!(select [] [] $($cases)*) };
}

/// Like [`select!`], but among ready operations it chooses the first.
///
/// ```
/// let (sender, urgent) = stagewise::unbounded();
/// sender.send("now").unwrap();
/// let chosen = stagewise::select_biased! {
///     recv(urgent) -> message => message.unwrap(),
///     recv(stagewise::at(std::time::Instant::now())) -> _ => "later",
/// };
/// assert_eq!(chosen, "now");
/// ```
#[macro_export]
macro_rules! select_biased {
    ($($cases:tt)*) => { $crate::__select!(select_biased [] [] $($cases)*) };
}

/// Collects the cases one per step, giving each handle a name, then expands them all at once.
#[doc(hidden)]
#[macro_export]
macro_rules! __select {
    ($macro:ident [$(($handle:ident $type:ident $end:expr, $op:ident ($($item:expr)?) $result:pat => $body:tt))*]
        [$(($($timeout:expr)?) $default:tt)?]
    ) => {
        match ($(&$end,)*) {
            ($($handle,)*) => {
                $(let $handle: &$crate::$type<_> = $handle;)*
                $crate::__select_on_raw!(
                    $macro [$(($handle $op ($($item)?) $result => $body))*] [$(($($timeout)?) $default)?]
                )
            }
        }
    };

    ($macro:ident [$($done:tt)*] $default:tt recv($end:expr $(,)?) -> $result:pat => { $($body:tt)* } $(, $($rest:tt)*)?) => {
        $crate::__select!($macro [$($done)* (handle Receiver $end, recv () $result => { $($body)* })] $default $($($rest)*)?)
    };
    ($macro:ident [$($done:tt)*] $default:tt recv($end:expr $(,)?) -> $result:pat => { $($body:tt)* } $next:ident $($rest:tt)*) => {
        $crate::__select!($macro [$($done)* (handle Receiver $end, recv () $result => { $($body)* })] $default $next $($rest)*)
    };
    ($macro:ident [$($done:tt)*] $default:tt recv($end:expr $(,)?) -> $result:pat => $body:expr $(, $($rest:tt)*)?) => {
        $crate::__select!($macro [$($done)* (handle Receiver $end, recv () $result => { $body })] $default $($($rest)*)?)
    };

    ($macro:ident [$($done:tt)*] $default:tt send($end:expr, $item:expr $(,)?) -> $result:pat => { $($body:tt)* } $(, $($rest:tt)*)?) => {
        $crate::__select!($macro [$($done)* (handle Sender $end, send ($item) $result => { $($body)* })] $default $($($rest)*)?)
    };
    ($macro:ident [$($done:tt)*] $default:tt send($end:expr, $item:expr $(,)?) -> $result:pat => { $($body:tt)* } $next:ident $($rest:tt)*) => {
        $crate::__select!($macro [$($done)* (handle Sender $end, send ($item) $result => { $($body)* })] $default $next $($rest)*)
    };
    ($macro:ident [$($done:tt)*] $default:tt send($end:expr, $item:expr $(,)?) -> $result:pat => $body:expr $(, $($rest:tt)*)?) => {
        $crate::__select!($macro [$($done)* (handle Sender $end, send ($item) $result => { $body })] $default $($($rest)*)?)
    };

    ($macro:ident $done:tt [] default $(($($timeout:expr $(,)?)?))? => { $($body:tt)* } $(, $($rest:tt)*)?) => {
        $crate::__select!($macro $done [($($($timeout)?)?) { $($body)* }] $($($rest)*)?)
    };
    ($macro:ident $done:tt [] default $(($($timeout:expr $(,)?)?))? => { $($body:tt)* } $next:ident $($rest:tt)*) => {
        $crate::__select!($macro $done [($($($timeout)?)?) { $($body)* }] $next $($rest)*)
    };
    ($macro:ident $done:tt [] default $(($($timeout:expr $(,)?)?))? => $body:expr $(, $($rest:tt)*)?) => {
        $crate::__select!($macro $done [($($($timeout)?)?) { $body }] $($($rest)*)?)
    };

    ($macro:ident $done:tt [$($default:tt)+] default $($rest:tt)*) => {
        compile_error!("a `select!` block can have only one `default` case")
    };
    // Not a case. crossbeam's macro says what is wrong with it.
    ($macro:ident $done:tt $default:tt $($rest:tt)+) => {
        $crate::__private::raw::$macro!($($rest)+)
    };
}

#[doc(hidden)]
#[macro_export]
macro_rules! __select_on_raw {
    ($macro:ident [] []) => { $crate::__private::raw::$macro!() };
    ($macro:ident $cases:tt []) => { $crate::__select_on_raw!(@watch $macro $cases true []) };
    ($macro:ident $cases:tt [() $default:tt]) => {
        $crate::__select_on_raw!(@watch $macro $cases false [() $default])
    };
    ($macro:ident $cases:tt [($timeout:expr) $default:tt]) => {{
        let timeout: ::core::time::Duration = $timeout;
        $crate::__select_on_raw!(@watch $macro $cases true [(timeout) $default])
    }};

    (@watch $macro:ident [$(($handle:ident $op:ident ($($item:expr)?) $result:pat => $body:tt))*]
        $may_wait:literal [$($timeout:tt $default:tt)?]
    ) => {{
        let watch = if false $(|| $crate::__private::Case::probe($handle).is_on())* {
            let again = ::core::option::Option::None;
            $(let again = match again {
                ::core::option::Option::None => $crate::__private::Watch::again($handle, $may_wait),
                found => found,
            };)*
            match again {
                ::core::option::Option::Some(watch) => watch,
                ::core::option::Option::None => {
                    let may_wait = $may_wait $(&& !$crate::__private::Case::is_sure($handle))*;
                    $crate::__private::Watch::begin(&[$($crate::__private::Case::probe($handle)),*], may_wait)
                }
            }
        } else {
            $crate::__private::Watch::OFF
        };
        $crate::__private::raw::$macro! {
            $($op($crate::__private::Case::raw($handle) $(, { watch.chose(); $item })?) -> result => {
                // Moved on before any call, so that the compiler keeps no copy of a large item.
                let passed = ::core::matches!(result, ::core::result::Result::Ok(_));
                let $result = result;
                $crate::__select_on_raw!(@$op watch, $crate::__private::Case::probe($handle), passed);
                $body
            },)*
            $(default $timeout => {
                watch.missed($may_wait);
                $default
            },)?
        }
    }};
    (@recv $watch:ident, $probe:expr, $passed:expr) => { $watch.received(|| $probe, $passed) };
    (@send $watch:ident, $probe:expr, $passed:expr) => { $probe.count($passed) };
}

/// crossbeam-channel exports a macro of this name, and its own tests call it.
#[doc(hidden)]
#[macro_export]
macro_rules! crossbeam_channel_internal {
    ($($cases:tt)*) => { $crate::select!($($cases)*) };
}
