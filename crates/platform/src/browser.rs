//! Work in slices of a page's one thread.

use std::{
    cell::{Cell, RefCell},
    collections::VecDeque,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    task::{Context, Poll, Wake, Waker},
    time::Duration,
};

use async_task::Runnable;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{MessageChannel, MessagePort};

use crate::{Instant, Task};

const SLICE: Duration = Duration::from_millis(4);

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_name = setTimeout)]
    fn set_timeout(callback: &js_sys::Function, delay_ms: f64);
}

thread_local! {
    static READY: RefCell<VecDeque<Runnable>> = const { RefCell::new(VecDeque::new()) };
    static IS_POSTED: Cell<bool> = const { Cell::new(false) };
    static SLICE_END: Cell<Option<Instant>> = const { Cell::new(None) };
    /// A message is handled as soon as the page has nothing better to do. A timer would wait 4 ms.
    static PORT: Option<MessagePort> = MessageChannel::new().ok().map(|channel| {
        channel.port1().set_onmessage(Some(Closure::<dyn Fn()>::new(run_slice).into_js_value().unchecked_ref()));
        channel.port2()
    });
}

fn post() {
    if !IS_POSTED.replace(true) {
        PORT.with(|port| port.iter().for_each(|port| _ = port.post_message(&JsValue::NULL)));
    }
}

fn schedule(runnable: Runnable) {
    READY.with_borrow_mut(|ready| ready.push_back(runnable));
    post();
}

fn is_slice_over() -> bool {
    SLICE_END.get().is_some_and(|end| Instant::now() >= end)
}

fn run_slice() {
    SLICE_END.set(Some(Instant::now() + SLICE));
    while !is_slice_over()
        && let Some(runnable) = READY.with_borrow_mut(VecDeque::pop_front)
    {
        let queued = READY.with_borrow(VecDeque::len);
        // One that stopped at a checkpoint goes on first, so that few are half done at a time.
        if runnable.run() && is_slice_over() {
            READY.with_borrow_mut(|ready| ready.rotate_right(usize::from(ready.len() > queued)));
        }
    }
    SLICE_END.set(None);
    IS_POSTED.set(false);
    if READY.with_borrow(|ready| !ready.is_empty()) {
        post();
    }
}

/// Runs futures in the background, in the order in which they become ready.
pub struct Pool;

impl Pool {
    /// Every one shares the page's thread.
    pub fn new(_: &str, _: usize) -> Self {
        Self
    }

    /// Dropping the task cancels it.
    pub fn spawn<T: 'static>(&self, work: impl Future<Output = T> + 'static) -> Task<T> {
        let (runnable, task) = async_task::spawn_local(work, schedule);
        runnable.schedule();
        task
    }

    /// How many futures can run at once.
    pub fn threads(&self) -> usize {
        1
    }
}

/// A place in long work at which the browser may draw a frame.
pub async fn checkpoint() {
    if is_slice_over() {
        futures_lite::future::yield_now().await;
    }
}

/// Runs a job in this slice or the next.
pub async fn unblock<T>(job: impl FnOnce() -> T) -> T {
    checkpoint().await;
    job()
}

struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Runs a future to its end. `None` if it would have to wait for the network, which a page cannot do.
pub fn try_block_on<T>(work: impl Future<Output = T>) -> Option<T> {
    let (mut work, woken) = (pin!(work), Arc::new(Woken(true.into())));
    let (waker, slice_end) = (Waker::from(Arc::clone(&woken)), SLICE_END.take());
    let mut outcome = None;
    while outcome.is_none() && woken.0.swap(false, Ordering::Relaxed) {
        if let Poll::Ready(own) = work.as_mut().poll(&mut Context::from_waker(&waker)) {
            outcome = Some(own);
        }
    }
    SLICE_END.set(slice_end);
    outcome
}

/// For a future that holds JavaScript's objects. There is no other thread to send it to.
pub fn sendable<F: Future>(work: F) -> impl Future<Output = F::Output> + Send {
    send_wrapper::SendWrapper::new(work)
}

/// Waits without holding up the page.
pub async fn sleep(duration: Duration) {
    let delay_ms = (duration.as_secs_f64() * 1e3).min(i32::MAX.into());
    _ = JsFuture::from(js_sys::Promise::new(&mut |resolve, _| set_timeout(&resolve, delay_ms)))
        .await;
}

/// What the page's relative links start from.
pub fn base_url() -> Option<String> {
    web_sys::window()?.document()?.base_uri().ok()?
}

/// Says so on the page if the browser has no WebGPU. Bevy would only panic, in the console.
pub fn check_webgpu() {
    const MESSAGE: &str = "This page needs WebGPU, which this browser lacks or has turned off. A current Chrome, \
                           Edge, Firefox or Safari has it, for a page that comes by https or from localhost.";

    let property =
        |of: &JsValue, name: &str| js_sys::Reflect::get(of, &name.into()).unwrap_or_default();
    if property(&property(&js_sys::global(), "navigator"), "gpu").is_falsy()
        && let Some(body) = web_sys::window().and_then(|window| window.document()?.body())
    {
        _ = body.prepend_with_str_1(MESSAGE);
    }
}
