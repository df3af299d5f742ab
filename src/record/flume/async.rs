//! Sending and receiving from async tasks. Their items are counted, and only a log of tasks has
//! their waits.

use std::borrow::Cow;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use ::flume::{RecvError, SendError, r#async as raw};
use futures_core::{FusedFuture, FusedStream, Stream};
use futures_sink::Sink;

use super::handle::{debug, state};
use super::receiver::Receiver;
use super::sender::Sender;
use crate::__private::Tap;

/// Sends one item; from [`Sender::send_async`].
#[must_use = "futures do nothing unless they are awaited or polled"]
pub struct SendFut<'a, T> {
    inner: raw::SendFut<'a, T>,
    /// Until its item is counted.
    tap: Option<Cow<'a, Tap>>,
}

/// Sends items one after another; from [`Sender::sink`].
pub struct SendSink<'a, T> {
    sending: Option<SendFut<'a, T>>,
    sender: Cow<'a, Sender<T>>,
}

/// Receives one item; from [`Receiver::recv_async`].
#[must_use = "futures do nothing unless they are awaited or polled"]
pub struct RecvFut<'a, T> {
    inner: raw::RecvFut<'a, T>,
    tap: Cow<'a, Tap>,
}

/// Receives items until the channel closes; from [`Receiver::stream`].
pub struct RecvStream<'a, T> {
    inner: raw::RecvStream<'a, T>,
    tap: Cow<'a, Tap>,
}

debug!(SendFut<'_>);
debug!(SendSink<'_>);
debug!(RecvFut<'_>);
debug!(RecvStream<'_>);

impl<T> Sender<T> {
    /// Sends `item`, and lets other tasks run while there is no free place.
    pub fn send_async(&self, item: T) -> SendFut<'_, T> {
        SendFut { inner: self.inner.send_async(item), tap: Some(Cow::Borrowed(&self.tap)) }
    }

    /// Like [`send_async`](Self::send_async), by value.
    pub fn into_send_async<'a>(self, item: T) -> SendFut<'a, T> {
        SendFut { inner: self.inner.into_send_async(item), tap: Some(Cow::Owned(self.tap)) }
    }

    /// This sender as a sink.
    pub fn sink(&self) -> SendSink<'_, T> {
        SendSink { sending: None, sender: Cow::Borrowed(self) }
    }

    /// Like [`sink`](Self::sink), by value.
    pub fn into_sink<'a>(self) -> SendSink<'a, T> {
        SendSink { sending: None, sender: Cow::Owned(self) }
    }
}

impl<T> Receiver<T> {
    /// Receives an item, and lets other tasks run until there is one.
    pub fn recv_async(&self) -> RecvFut<'_, T> {
        RecvFut { inner: self.inner.recv_async(), tap: Cow::Borrowed(&self.tap) }
    }

    /// Like [`recv_async`](Self::recv_async), by value.
    pub fn into_recv_async<'a>(self) -> RecvFut<'a, T> {
        RecvFut { inner: self.inner.into_recv_async(), tap: Cow::Owned(self.tap) }
    }

    /// This receiver as a stream.
    pub fn stream(&self) -> RecvStream<'_, T> {
        RecvStream { inner: self.inner.stream(), tap: Cow::Borrowed(&self.tap) }
    }

    /// Like [`stream`](Self::stream), by value.
    pub fn into_stream<'a>(self) -> RecvStream<'a, T> {
        RecvStream { inner: self.inner.into_stream(), tap: Cow::Owned(self.tap) }
    }
}

impl<T> SendFut<'_, T> {
    state!(self => self.inner);
}

impl<T> Future for SendFut<'_, T> {
    type Output = Result<(), SendError<T>>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let sent = Pin::new(&mut self.inner).poll(cx);
        self.tap.as_ref().inspect(|tap| tap.polled(sent.is_pending()));
        let sent = ready!(sent);
        self.tap.take().filter(|_| sent.is_ok()).inspect(|tap| tap.count_for_task());
        Poll::Ready(sent)
    }
}

impl<T> FusedFuture for SendFut<'_, T> {
    fn is_terminated(&self) -> bool {
        self.inner.is_terminated()
    }
}

impl<T> SendSink<'_, T> {
    state!(self => self.sender);

    /// The sender that it sends with.
    pub fn sender(&self) -> &Sender<T> {
        &self.sender
    }

    /// Whether both sinks belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.sender.same_channel(&other.sender)
    }
}

impl<T> Sink<T> for SendSink<'_, T> {
    type Error = SendError<T>;

    fn poll_ready(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.poll_flush(cx)
    }

    fn start_send(mut self: Pin<&mut Self>, item: T) -> Result<(), Self::Error> {
        self.sending = Some(match &self.sender {
            Cow::Borrowed(sender) => sender.send_async(item),
            Cow::Owned(sender) => sender.clone().into_send_async(item),
        });
        Ok(())
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        let Some(sending) = &mut self.sending else { return Poll::Ready(Ok(())) };
        let sent = ready!(Pin::new(sending).poll(cx));
        self.sending = None;
        Poll::Ready(sent)
    }

    fn poll_close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.poll_flush(cx)
    }
}

impl<T> Clone for SendSink<'_, T> {
    fn clone(&self) -> Self {
        Self { sending: None, sender: self.sender.clone() }
    }
}

impl<T> RecvFut<'_, T> {
    state!(self => self.inner);
}

impl<T> Future for RecvFut<'_, T> {
    type Output = Result<T, RecvError>;

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let received = Pin::new(&mut self.inner).poll(cx);
        self.tap.polled(received.is_pending());
        let received = ready!(received);
        self.tap.received_by_task(received.is_ok());
        Poll::Ready(received)
    }
}

impl<T> FusedFuture for RecvFut<'_, T> {
    fn is_terminated(&self) -> bool {
        self.inner.is_terminated()
    }
}

impl<T> RecvStream<'_, T> {
    state!(self => self.inner);

    /// Whether both streams belong to one channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        self.inner.same_channel(&other.inner)
    }
}

impl<T> Stream for RecvStream<'_, T> {
    type Item = T;

    fn poll_next(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<T>> {
        let received = Pin::new(&mut self.inner).poll_next(cx);
        self.tap.polled(received.is_pending());
        let received = ready!(received);
        self.tap.received_by_task(received.is_some());
        Poll::Ready(received)
    }
}

impl<T> FusedStream for RecvStream<'_, T> {
    fn is_terminated(&self) -> bool {
        self.inner.is_terminated()
    }
}

impl<T> Clone for RecvStream<'_, T> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), tap: self.tap.clone() }
    }
}
