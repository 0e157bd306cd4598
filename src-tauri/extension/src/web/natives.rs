//! The native functions. `ui/page/host.ts` describes them. Each acts for the window that it was made for, and gives
//! `undefined` if that window has no storage.

use larder_bridge::{AreaKind, Client, Connection, FrameId, Replica, Written};

use super::js::{Call, Realm, RealmId, Rooted, Value, natives};
use super::process::{self, State};
use super::workers;

pub fn for_bridge(realm: Realm) -> Value {
    realm.functions(natives![c"load" => load, c"unload" => unload, c"resume" => resume])
}

fn for_page_api(realm: Realm) -> Value {
    realm.functions(natives![
        c"post" => post,
        c"call" => call,
        c"enter" => enter,
        c"length" => length,
        c"key" => key,
        c"get" => get,
        c"write" => write,
        c"endTask" => end_task,
        c"findArea" => find_area,
        c"hasOpenFiles" => |call| Some(call.realm.flag(workers::has_open_files())),
    ])
}

fn load<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    call.realm.run(&process::current()?.page_script, &[for_page_api(call.realm), call.value(0)])
}

fn unload<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    process::with(|State { client, windows }| windows.begin_unloading(client, call.realm.id()))?;
    Some(call.realm.flag(true))
}

/// A top-level window is back from the back-forward cache, with its frames.
fn resume<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let (process, bridge) = (process::current()?, Rooted::new(call.realm, call.value(0)));
    let tops = process::with(|state| Some(state.windows.top_frames()))?;
    let top =
        tops.into_iter().find(|(_, page)| process.extension.top_window(*page) == Some(call.realm.id()))?;
    let bridges = process::with(|State { client, windows }| windows.resume(client, top, bridge))?;
    bridges.iter().for_each(|bridge| bridge.call(c"reopen", &[]));
    Some(call.realm.flag(true))
}

fn post<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let message = call.text(0)?;
    as_frame(call, |client, frame| client.post(frame, message).ok()).map(|()| call.realm.flag(true))
}

fn call<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let message = call.text(0)?;
    as_frame(call, |client, frame| client.call(frame, message).ok()).map(|()| call.realm.flag(true))
}

fn enter<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    frame_of(call)?;
    process::with(|state| state.windows.note_reader(call.realm.id()))?;
    read(call, |_, revision| revision).map(|revision| call.realm.number(revision as f64))
}

fn length<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    read(call, |replica, _| replica.length()).map(|length| call.realm.number(length as f64))
}

fn key<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let index = call.number(1) as usize;
    read(call, |replica, _| replica.key(index).cloned()).map(|key| call.realm.string(key.as_ref()))
}

fn get<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let key = call.text(1)?;
    read(call, |replica, _| replica.get(&key).cloned()).map(|value| call.realm.string(value.as_ref()))
}

fn write<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let (area, item, limit) = (area_of(call), (call.text(1), call.text(2)), call.number(3) as u64);
    let url = || call.text(4).unwrap_or_default();
    Some(call.realm.number(
        match as_frame(call, |client, frame| client.write((frame, area), item, limit, url).ok())? {
            Written::Done(revision) => revision as f64,
            Written::TooLarge(size) => -(size as f64),
        },
    ))
}

fn end_task<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    process::with(|state| state.client.end_task().ok()).map(|()| call.realm.flag(true))
}

/// Calls `findArea` in each window that the caller may script, and returns the first area found.
fn find_area<'a>(call: &Call<'a>) -> Option<Value<'a>> {
    let bridges = process::with(|state| Some(state.windows.bridges()))?;
    let reachable = bridges.iter().filter(|bridge| call.realm.can_script(bridge.realm()));
    reachable
        .filter_map(|bridge| bridge.call_for(call.realm, c"findArea", &[call.value(0), call.value(1)]))
        .find(|area| call.realm.is_object(*area))
}

fn read<T>(call: &Call, look: impl FnOnce(&Replica, u64) -> T) -> Option<T> {
    let area = area_of(call);
    as_frame(call, |client, frame| {
        client.read(frame, area).ok().map(|(replica, revision)| look(replica, revision))
    })
}

fn as_frame<T>(call: &Call, action: impl FnOnce(&mut Client<Connection>, FrameId) -> Option<T>) -> Option<T> {
    let frame = frame_of(call)?;
    let outcome = process::with(|state| action(&mut state.client, frame));
    process::deliver();
    outcome
}

fn frame_of(call: &Call) -> Option<FrameId> {
    let id = || process::with(|state| state.windows.id_of(call.realm.id()));
    id().or_else(|| greet_late(call.realm.id()).and_then(|()| id()))
}

/// Greets a window that uses storage before it has been greeted. That is a window with an opaque origin, or a frame
/// that is restored from the back-forward cache, which gets its events before the top-level window does.
fn greet_late(realm: RealmId) -> Option<()> {
    let (page, top) = process::with(|state| state.windows.page_and_top_of(realm))?;
    (process::current()?.extension.top_window(page) == Some(top)).then_some(())?;
    let bridge = process::with(|State { client, windows }| windows.greet(client, realm));
    bridge.iter().for_each(|bridge| bridge.call(c"reopen", &[]));
    Some(())
}

fn area_of(call: &Call) -> AreaKind {
    if call.flag(0) { AreaKind::Session } else { AreaKind::Local }
}
