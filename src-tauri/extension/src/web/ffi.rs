//! The C functions that the extension uses. The bindings of JavaScriptCore's GLib API would not do: that API cuts a
//! string at a NUL or a lone surrogate, and wraps every value in an object.

use std::ffi::{c_char, c_int, c_uint, c_ulong, c_void};

/// A GObject or a GVariant.
pub type Object = *mut c_void;
pub type JsContext = *mut c_void;
pub type JsValue = *mut c_void;
pub type JsString = *mut c_void;

pub type Callback = unsafe extern "C" fn(
    context: JsContext,
    function: JsValue,
    this: JsValue,
    count: usize,
    arguments: *const JsValue,
    exception: *mut JsValue,
) -> JsValue;

pub const G_PRIORITY_HIGH: c_int = -100;
pub const G_PRIORITY_HIGH_IDLE: c_int = 100;
pub const G_IO_IN: c_uint = 1;

unsafe extern "C" {
    pub fn g_variant_get_bytestring(variant: Object) -> *const c_char;
    pub fn g_signal_connect_data(
        object: Object,
        signal: *const c_char,
        handler: *const (),
        data: *mut c_void,
        destroy: *const (),
        flags: c_uint,
    ) -> c_ulong;
    pub fn g_object_get_data(object: Object, key: *const c_char) -> *mut c_void;
    pub fn g_object_set_data_full(
        object: Object,
        key: *const c_char,
        data: *mut c_void,
        destroy: extern "C" fn(*mut c_void),
    );
    pub fn g_idle_add_full(
        priority: c_int,
        function: extern "C" fn(*mut c_void) -> c_int,
        data: *mut c_void,
        destroy: *const (),
    ) -> c_uint;
    pub fn g_unix_fd_add_full(
        priority: c_int,
        descriptor: c_int,
        condition: c_uint,
        function: extern "C" fn(c_int, c_uint, *mut c_void) -> c_int,
        data: *mut c_void,
        destroy: *const (),
    ) -> c_uint;

    pub fn webkit_script_world_get_default() -> Object;
    pub fn webkit_web_extension_get_page(extension: Object, id: u64) -> Object;
    pub fn webkit_web_page_get_id(page: Object) -> u64;
    pub fn webkit_web_page_get_main_frame(page: Object) -> Object;
    pub fn webkit_frame_is_main_frame(frame: Object) -> c_int;
    pub fn webkit_frame_get_javascript_global_context(frame: Object) -> JsContext;
    pub fn webkit_user_message_new(name: *const c_char, parameters: Object) -> Object;
    pub fn webkit_user_message_send_reply(message: Object, reply: Object);

    pub fn JSGlobalContextRetain(context: JsContext) -> JsContext;
    pub fn JSGlobalContextRelease(context: JsContext);
    pub fn JSContextGetGlobalObject(context: JsContext) -> JsValue;
    pub fn JSEvaluateScript(
        context: JsContext,
        script: JsString,
        this: JsValue,
        url: JsString,
        line: c_int,
        exception: *mut JsValue,
    ) -> JsValue;
    pub fn JSObjectMakeFunctionWithCallback(
        context: JsContext,
        name: JsString,
        callback: Callback,
    ) -> JsValue;
    pub fn JSObjectCallAsFunction(
        context: JsContext,
        function: JsValue,
        this: JsValue,
        count: usize,
        arguments: *const JsValue,
        exception: *mut JsValue,
    ) -> JsValue;
    pub fn JSObjectMake(context: JsContext, class: *mut c_void, data: *mut c_void) -> JsValue;
    pub fn JSObjectSetPrototype(context: JsContext, object: JsValue, prototype: JsValue);
    pub fn JSObjectGetProperty(
        context: JsContext,
        object: JsValue,
        name: JsString,
        exception: *mut JsValue,
    ) -> JsValue;
    pub fn JSObjectSetProperty(
        context: JsContext,
        object: JsValue,
        name: JsString,
        value: JsValue,
        attributes: c_uint,
        exception: *mut JsValue,
    );
    pub fn JSObjectGetTypedArrayBytesPtr(
        context: JsContext,
        array: JsValue,
        exception: *mut JsValue,
    ) -> *mut u8;
    pub fn JSObjectGetTypedArrayByteLength(
        context: JsContext,
        array: JsValue,
        exception: *mut JsValue,
    ) -> usize;
    pub fn JSValueProtect(context: JsContext, value: JsValue);
    pub fn JSValueUnprotect(context: JsContext, value: JsValue);
    pub fn JSValueIsObject(context: JsContext, value: JsValue) -> bool;
    pub fn JSValueIsString(context: JsContext, value: JsValue) -> bool;
    pub fn JSValueToBoolean(context: JsContext, value: JsValue) -> bool;
    pub fn JSValueToNumber(context: JsContext, value: JsValue, exception: *mut JsValue) -> f64;
    pub fn JSValueToStringCopy(context: JsContext, value: JsValue, exception: *mut JsValue) -> JsString;
    pub fn JSValueMakeUndefined(context: JsContext) -> JsValue;
    pub fn JSValueMakeNull(context: JsContext) -> JsValue;
    pub fn JSValueMakeBoolean(context: JsContext, flag: bool) -> JsValue;
    pub fn JSValueMakeNumber(context: JsContext, number: f64) -> JsValue;
    pub fn JSValueMakeString(context: JsContext, string: JsString) -> JsValue;
    pub fn JSStringCreateWithCharacters(units: *const u16, length: usize) -> JsString;
    pub fn JSStringCreateWithUTF8CString(text: *const c_char) -> JsString;
    pub fn JSStringGetCharactersPtr(string: JsString) -> *const u16;
    pub fn JSStringGetLength(string: JsString) -> usize;
    pub fn JSStringRelease(string: JsString);
}
