// A room controller on @bacnet-js/client, which does all the encoding. It binds and sends on loopback only.
// Arguments: its port, and "multiple" if it is to have ReadPropertyMultiple.
const { default: Client, ApplicationTag: Tag, PropertyIdentifier: P, ErrorClass, ErrorCode } = require("@bacnet-js/client");

const INSTANCE = 4321, DEVICE = 8, WHOLE = 0xffffffff;
const stack = new Client({ port: Number(process.argv[2]), interface: "127.0.0.1", broadcastAddress: "127.0.0.1" });
const one = (type, value) => [{ type, value }];

function point(type, name, tag, value, { units, flags = 0, commandable } = {}) {
  const slots = commandable && Array(16).fill(null);
  const made = { id: { type, instance: 1 }, tag, slots, value };
  made.properties = () => ({
    [P.OBJECT_NAME]: one(Tag.CHARACTER_STRING, name),
    [P.PRESENT_VALUE]: one(tag, slots?.find((slot) => slot !== null) ?? made.value),
    [P.STATUS_FLAGS]: one(Tag.BIT_STRING, { value: [flags], bitsUsed: 4 }),
    [P.UNITS]: units && one(Tag.ENUMERATED, units),
    [P.PRIORITY_ARRAY]: slots?.flatMap((slot) => one(slot === null ? Tag.NULL : tag, slot)),
  });
  return made;
}

const objects = [
  point(0, "Büro", Tag.REAL, 21.3, { units: 62 }),
  point(2, "set point", Tag.REAL, 22, { units: 62 }),
  point(3, "window", Tag.ENUMERATED, 1, { flags: 8 }),
  point(5, "heater", Tag.ENUMERATED, 0, { commandable: true }),
  point(19, "fan", Tag.UNSIGNED_INTEGER, 1, { commandable: true }),
  {
    id: { type: DEVICE, instance: INSTANCE },
    properties: () => ({
      [P.OBJECT_NAME]: one(Tag.CHARACTER_STRING, "node controller"),
      [P.MAX_APDU_LENGTH_ACCEPTED]: one(Tag.UNSIGNED_INTEGER, 480),
      [P.OBJECT_LIST]: objects.flatMap((each) => one(Tag.OBJECTIDENTIFIER, each.id)),
    }),
  },
];

const find = (id) => objects.find((each) => each.id.type === id.type && each.id.instance === id.instance);

function read(id, property) {
  if (!find(id)) return { errorClass: ErrorClass.OBJECT, errorCode: ErrorCode.UNKNOWN_OBJECT };
  const values = find(id).properties()[property.id];
  if (!values) return { errorClass: ErrorClass.PROPERTY, errorCode: ErrorCode.UNKNOWN_PROPERTY };
  if (property.index === WHOLE) return values;
  return property.index ? [values[property.index - 1]] : one(Tag.UNSIGNED_INTEGER, values.length);
}

stack.on("whoIs", ({ header, payload }) => {
  if (!(payload.lowLimit > INSTANCE || payload.highLimit < INSTANCE)) stack.iAmResponse(header.sender, INSTANCE, 3, 0);
});

stack.on("readProperty", ({ header, service, invokeId, payload: { objectId, property } }) => {
  const result = read(objectId, property);
  if (Array.isArray(result)) stack.readPropertyResponse(header.sender, invokeId, objectId, property, result);
  else stack.errorResponse(header.sender, service, invokeId, result.errorClass, result.errorCode);
});

if (process.argv[3] === "multiple") {
  stack.on("readPropertyMultiple", ({ header, invokeId, payload }) => {
    const results = payload.properties.map(({ objectId, properties }) => ({
      objectId,
      values: properties.map((property) => {
        const result = read(objectId, property);
        return { property, value: Array.isArray(result) ? result : [{ value: { type: "BacnetError", ...result } }] };
      }),
    }));
    stack.readPropertyMultipleResponse(header.sender, invokeId, results);
    console.log("multiple");
  });
}

stack.on("writeProperty", ({ header, service, invokeId, payload: { objectId, value: written } }) => {
  const target = find(objectId), [{ type, value }] = written.value;
  if (type !== Tag.NULL && type !== target.tag) {
    return stack.errorResponse(header.sender, service, invokeId, ErrorClass.PROPERTY, ErrorCode.INVALID_DATA_TYPE);
  }
  if (target.slots) target.slots[written.priority - 1] = type === Tag.NULL ? null : value;
  else if (type !== Tag.NULL) target.value = value;
  stack.simpleAckResponse(header.sender, service, invokeId);
});

stack.on("listening", () => console.log("ready"));
