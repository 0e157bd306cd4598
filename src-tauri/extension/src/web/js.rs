//! Handles to JavaScriptCore's values.
//!
//! A [`Realm`] and its [`Value`]s last only for the engine's call that gave them, or for as long as a [`Rooted`] is
//! borrowed. What outlasts a call is a `Rooted`, which keeps its realm alive, or a [`RealmId`], which can only be compared.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::ptr::null_mut;

use larder_bridge::Text;

use super::ffi::{self, JsContext, JsString, JsValue};

/// The global object of one window or worker.
#[derive(Clone, Copy)]
pub struct Realm<'a>(JsContext, PhantomData<&'a ()>);

/// A realm's address. A new realm may get that of a dead one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct RealmId(usize);

/// The collector looks for values on the stack, so these are not put in collections on the heap.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub struct Value<'a>(JsValue, PhantomData<&'a ()>);

/// A string outside any realm.
pub struct Source(JsString);

/// An object and its realm, both protected from the garbage collector.
pub struct Rooted {
    context: JsContext,
    object: JsValue,
}

/// A call of a native function. Its realm is the one that the function was made in, whoever calls it.
pub struct Call<'a> {
    pub realm: Realm<'a>,
    arguments: &'a [JsValue],
}

impl Source {
    pub fn new(text: &Text) -> Self {
        // JavaScriptCore uses one byte a character for a string made from ASCII, and two for any other.
        let terminated = text.0.is_ascii().then(|| [&text.0[..], b"\0"].concat());
        match terminated.as_deref().map(CStr::from_bytes_with_nul) {
            Some(Ok(ascii)) => Self::from(ascii),
            _ => {
                let units = text.to_utf16();
                // SAFETY: the units are copied.
                Self(unsafe { ffi::JSStringCreateWithCharacters(units.as_ptr(), units.len()) })
            }
        }
    }

    fn to_text(&self) -> Text {
        // SAFETY: the string owns that many units until it is released.
        unsafe {
            match ffi::JSStringGetLength(self.0) {
                0 => Text::default(),
                length => Text::from_utf16(std::slice::from_raw_parts(
                    ffi::JSStringGetCharactersPtr(self.0),
                    length,
                )),
            }
        }
    }
}

impl From<&CStr> for Source {
    fn from(text: &CStr) -> Self {
        // SAFETY: the text is terminated, and is copied.
        Self(unsafe { ffi::JSStringCreateWithUTF8CString(text.as_ptr()) })
    }
}

impl Drop for Source {
    fn drop(&mut self) {
        // SAFETY: this is the reference that the string was made with.
        unsafe { ffi::JSStringRelease(self.0) }
    }
}

impl Value<'_> {
    fn new(value: JsValue) -> Self {
        Self(value, PhantomData)
    }
}

impl RealmId {
    pub fn of(context: JsContext) -> Option<Self> {
        (!context.is_null()).then_some(Self(context.addr()))
    }
}

impl<'a> Realm<'a> {
    /// Calls `action` with the realm, unless `context` is null.
    ///
    /// # Safety
    /// The engine keeps `context` alive until this returns.
    pub unsafe fn enter(context: JsContext, action: impl FnOnce(Realm)) {
        if !context.is_null() {
            action(Realm(context, PhantomData));
        }
    }

    pub fn id(self) -> RealmId {
        RealmId(self.0.addr())
    }

    pub fn undefined(self) -> Value<'a> {
        // SAFETY: the realm is alive.
        Value::new(unsafe { ffi::JSValueMakeUndefined(self.0) })
    }

    pub fn flag(self, flag: bool) -> Value<'a> {
        // SAFETY: the realm is alive.
        Value::new(unsafe { ffi::JSValueMakeBoolean(self.0, flag) })
    }

    pub fn number(self, number: f64) -> Value<'a> {
        // SAFETY: the realm is alive.
        Value::new(unsafe { ffi::JSValueMakeNumber(self.0, number) })
    }

    /// `None` is `null`.
    pub fn string(self, text: Option<&Text>) -> Value<'a> {
        // SAFETY: the realm is alive, and the string is copied.
        Value::new(unsafe {
            match text.map(Source::new) {
                Some(string) => ffi::JSValueMakeString(self.0, string.0),
                None => ffi::JSValueMakeNull(self.0),
            }
        })
    }

    /// What scripts know as `window`, or in a worker as `self`.
    pub fn window(self) -> Value<'a> {
        // SAFETY: the realm is alive.
        Value::new(unsafe { ffi::JSContextGetGlobalObject(self.0) })
    }

    /// An object that inherits nothing, with these native functions.
    pub fn functions(self, functions: &[(&CStr, ffi::Callback)]) -> Value<'a> {
        // SAFETY: the realm is alive, and the object has no setter that a script could have put there.
        unsafe {
            let object = ffi::JSObjectMake(self.0, null_mut(), null_mut());
            ffi::JSObjectSetPrototype(self.0, object, ffi::JSValueMakeNull(self.0));
            for (name, callback) in functions {
                let name = Source::from(*name);
                let function = ffi::JSObjectMakeFunctionWithCallback(self.0, name.0, *callback);
                ffi::JSObjectSetProperty(self.0, object, name.0, function, 0, null_mut());
            }
            Value::new(object)
        }
    }

    /// Evaluates a script whose value is a function, and calls that.
    pub fn run(self, script: &Source, arguments: &[Value]) -> Option<Value<'a>> {
        // SAFETY: the realm and the script are alive.
        let function = self.attempt(|thrown| unsafe {
            ffi::JSEvaluateScript(self.0, script.0, null_mut(), null_mut(), 1, thrown)
        })?;
        self.call(function, arguments)
    }

    /// Whether the engine lets this realm's scripts into `other`.
    pub fn can_script(self, other: Realm) -> bool {
        self.property(other.window(), c"document").is_some()
    }

    pub fn is_object(self, value: Value) -> bool {
        // SAFETY: the realm and the value are alive.
        unsafe { ffi::JSValueIsObject(self.0, value.0) }
    }

    /// `None` for anything but a string, so that no script runs.
    pub fn text(self, value: Value) -> Option<Text> {
        // SAFETY: the realm and the value are alive. The copy is ours to release.
        let copy = unsafe {
            ffi::JSValueIsString(self.0, value.0)
                .then(|| ffi::JSValueToStringCopy(self.0, value.0, null_mut()))?
        };
        (!copy.is_null()).then(|| Source(copy).to_text())
    }

    pub fn call_method(self, object: Value, name: &CStr, arguments: &[Value]) -> Option<Value<'a>> {
        self.call(self.property(object, name)?, arguments)
    }

    pub fn property(self, object: Value, name: &CStr) -> Option<Value<'a>> {
        let name = self.is_object(object).then(|| Source::from(name))?;
        // SAFETY: the realm is alive, and so is `object`, which is an object.
        self.attempt(|thrown| unsafe { ffi::JSObjectGetProperty(self.0, object.0, name.0, thrown) })
    }

    fn call(self, function: Value, arguments: &[Value]) -> Option<Value<'a>> {
        let (count, first) =
            self.is_object(function).then_some((arguments.len(), arguments.as_ptr().cast()))?;
        // SAFETY: all are alive, and a `Value` is laid out as its pointer. An object that is no function gives null.
        self.attempt(|thrown| unsafe {
            ffi::JSObjectCallAsFunction(self.0, function.0, null_mut(), count, first, thrown)
        })
    }

    /// `None` if it threw. A page can always cause that, by running out of stack.
    fn attempt(self, action: impl FnOnce(*mut JsValue) -> JsValue) -> Option<Value<'a>> {
        let mut thrown = null_mut();
        let result = action(&mut thrown);
        (thrown.is_null() && !result.is_null()).then_some(Value::new(result))
    }
}

impl Rooted {
    pub fn new(realm: Realm, object: Value) -> Self {
        // SAFETY: both are alive, and `drop` undoes this.
        unsafe {
            ffi::JSValueProtect(realm.0, object.0);
            Self { context: ffi::JSGlobalContextRetain(realm.0), object: object.0 }
        }
    }

    pub fn realm(&self) -> Realm<'_> {
        Realm(self.context, PhantomData)
    }

    /// Like [`Self::call`], for a native function that returns the result to its own realm.
    pub fn call_for<'a>(&self, _caller: Realm<'a>, method: &CStr, arguments: &[Value]) -> Option<Value<'a>> {
        self.realm().call_method(Value::new(self.object), method, arguments).map(|value| Value::new(value.0))
    }

    pub fn call(&self, method: &CStr, arguments: &[Value]) {
        self.realm().call_method(Value::new(self.object), method, arguments);
    }
}

impl Drop for Rooted {
    fn drop(&mut self) {
        // SAFETY: `new` protected both.
        unsafe {
            ffi::JSValueUnprotect(self.context, self.object);
            ffi::JSGlobalContextRelease(self.context);
        }
    }
}

/// A native function.
pub type Native = for<'a> fn(&Call<'a>) -> Option<Value<'a>>;

impl<'a> Call<'a> {
    /// Answers with what `function` returns, or else with `undefined`.
    ///
    /// # Safety
    /// The other parameters are the arguments with which the engine has called an [`ffi::Callback`].
    pub unsafe fn answer(
        function: Native,
        context: JsContext,
        count: usize,
        arguments: *const JsValue,
    ) -> JsValue {
        let arguments = match count {
            0 => &[],
            // SAFETY: the engine keeps that many arguments until the callback returns.
            _ => unsafe { std::slice::from_raw_parts(arguments, count) },
        };
        function(&Call { realm: Realm(context, PhantomData), arguments }).map_or(null_mut(), |value| value.0)
    }

    pub fn value(&self, position: usize) -> Value<'a> {
        self.arguments.get(position).map_or_else(|| self.realm.undefined(), |value| Value::new(*value))
    }

    pub fn flag(&self, position: usize) -> bool {
        // SAFETY: the realm and the value are alive.
        unsafe { ffi::JSValueToBoolean(self.realm.0, self.value(position).0) }
    }

    pub fn number(&self, position: usize) -> f64 {
        // SAFETY: the realm and the value are alive.
        unsafe { ffi::JSValueToNumber(self.realm.0, self.value(position).0, null_mut()) }
    }

    pub fn text(&self, position: usize) -> Option<Text> {
        self.realm.text(self.value(position))
    }

    /// Lends the bytes of a typed array that begins where its buffer does. The engine pins that buffer for good, so it
    /// must be one of the page API's own.
    pub fn with_bytes<T>(&self, position: usize, action: impl FnOnce(&mut [u8]) -> T) -> Option<T> {
        let (context, array) =
            (self.realm.0, Some(self.value(position)).filter(|it| self.realm.is_object(*it))?.0);
        // SAFETY: the array is alive, and its buffer has at least the array's length. No script runs on this thread
        // meanwhile, and the engine shares no buffer between threads.
        unsafe {
            let first = ffi::JSObjectGetTypedArrayBytesPtr(context, array, null_mut());
            let length = ffi::JSObjectGetTypedArrayByteLength(context, array, null_mut());
            (!first.is_null()).then(|| action(std::slice::from_raw_parts_mut(first, length)))
        }
    }
}

/// The table for [`Realm::functions`], from names and functions of a [`Call`].
macro_rules! natives {
    ($($name:literal => $function:expr),* $(,)?) => {
        &[$(($name, {
            use $crate::web::ffi::{JsContext, JsValue};
            unsafe extern "C" fn callback(
                context: JsContext,
                _: JsValue,
                _: JsValue,
                count: usize,
                arguments: *const JsValue,
                _: *mut JsValue,
            ) -> JsValue {
                // SAFETY: only the engine calls this.
                unsafe { $crate::web::js::Call::answer($function, context, count, arguments) }
            }
            callback as $crate::web::ffi::Callback
        })),*]
    };
}
pub(crate) use natives;
