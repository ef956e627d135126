// A charger on the `ocpp-rpc` package in strict mode: one session, from boot to stop.
//
//     node charger.js URL ID PASSWORD PROTOCOL TAG
//
// It stops charging once it holds a TxProfile and its standard input has closed, and then prints
// what it saw as JSON. Any frame that breaks the package's schemas makes it exit with 1.
const { RPCClient, createRPCError, createValidator } = require('ocpp-rpc');

// The package names its 2.1 schemas "urn:BootNotificationRequest" but looks them up as
// "urn:BootNotification.req".
const schemas21 = require('ocpp-rpc/lib/schemas/ocpp2_1.json').map((schema) => ({
  ...schema, $id: schema.$id.replace(/Request$/, '.req').replace(/Response$/, '.conf'),
}));

const [endpoint, identity, password, protocol, tag] = process.argv.slice(2);
const client = new RPCClient({
  endpoint, identity, password, protocols: [`ocpp${protocol}`], strictMode: true, reconnect: false,
  strictModeValidators: protocol === '2.1' ? [createValidator('ocpp2.1', schemas21)] : [],
});
const now = () => new Date().toISOString();
const fail = (error) => { console.error(error); process.exit(1); };
const profiles = [];
let gotPlan;
const plan = new Promise((resolve) => { gotPlan = resolve; });
const released = new Promise((resolve) => process.stdin.on('end', resolve).resume());

client.on('strictValidationFailure', fail);
client.on('badMessage', fail);
client.handle('SetChargingProfile', ({ params }) => {
  const profile = params.csChargingProfiles ?? params.chargingProfile;
  profiles.push(profile);
  if (profile.chargingProfilePurpose === 'TxProfile') gotPlan();
  return { status: 'Accepted' };
});
client.handle('ClearChargingProfile', () => ({ status: 'Unknown' }));
client.handle('GetConfiguration', ({ params }) => ({ unknownKey: params.key ?? [] }));
client.handle('ChangeConfiguration', () => ({ status: 'NotSupported' }));
const unknown = ({ component, variable }) => ({ component, variable, attributeStatus: 'UnknownVariable' });
client.handle('GetVariables', ({ params }) => ({ getVariableResult: params.getVariableData.map(unknown) }));
client.handle('SetVariables', ({ params }) => ({ setVariableResult: params.setVariableData.map(unknown) }));
client.handle(() => { throw createRPCError('NotImplemented'); });

async function session16() {
  const status = (status) => client.call('StatusNotification', { connectorId: 1, errorCode: 'NoError', status });
  const boot = await client.call('BootNotification', { chargePointVendor: 'ocpp-rpc', chargePointModel: 'strict' });
  await status('Preparing');
  const { idTagInfo } = await client.call('Authorize', { idTag: tag });
  const { transactionId } = await client.call('StartTransaction', {
    connectorId: 1, idTag: tag, meterStart: 1000, timestamp: now(),
  });
  await status('Charging');
  await plan;
  await client.call('MeterValues', {
    connectorId: 1, transactionId, meterValue: [{ timestamp: now(), sampledValue: [{ value: '1002' }] }],
  });
  await released;
  await client.call('StopTransaction', { transactionId, meterStop: 1003, timestamp: now() });
  await status('Available');
  return { boot: boot.status, tag: idTagInfo.status, transactionId };
}

async function session2() {
  const transactionId = `T-${identity}`;
  const idToken = { idToken: tag, type: 'ISO14443' };
  const status = (connectorStatus) => client.call('StatusNotification', {
    timestamp: now(), connectorStatus, evseId: 1, connectorId: 1,
  });
  const event = (seqNo, eventType, triggerReason, value, more) => client.call('TransactionEvent', {
    eventType, triggerReason, seqNo, timestamp: now(),
    transactionInfo: { transactionId, chargingState: eventType === 'Ended' ? 'Idle' : 'Charging' },
    meterValue: [{ timestamp: now(), sampledValue: [{ value }] }],
    ...more,
  });
  const boot = await client.call('BootNotification', {
    reason: 'PowerUp', chargingStation: { vendorName: 'ocpp-rpc', model: 'strict' },
  });
  await status('Occupied');
  const { idTokenInfo } = await client.call('Authorize', { idToken });
  await event(0, 'Started', 'Authorized', 1000, { idToken, evse: { id: 1, connectorId: 1 } });
  await plan;
  await event(1, 'Updated', 'MeterValuePeriodic', 1002);
  await released;
  await event(2, 'Ended', 'EVCommunicationLost', 1003);
  await status('Available');
  return { boot: boot.status, tag: idTokenInfo.status, transactionId };
}

async function main() {
  await client.connect();
  const result = await (protocol === '1.6' ? session16() : session2());
  await client.call('Heartbeat', {});
  await client.close();
  console.log(JSON.stringify({ ...result, profiles }));
}

main().catch(fail);
