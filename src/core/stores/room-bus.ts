/** Carries broadcasts between replicas. A packet is opaque, and may come back to its sender. */
export interface RoomBus {
  /** Sends a packet to every replica that has subscribed to the room. */
  publish(room: string, packet: Uint8Array): Promise<void>;
  /** Called for a room's first member here. The subscription must outlive an outage, also one that makes this reject. */
  subscribe(room: string, receive: (packet: Uint8Array) => void): Promise<void>;
  /** Called when a room's last member here has left. */
  unsubscribe(room: string): void;
}
