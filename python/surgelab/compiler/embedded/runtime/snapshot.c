/* The whole state of an instance as bytes: a checksum, the instance's memory, then the integrator's. */
#include <stdint.h>
#include <string.h>

#include "instance.h"

/* FNV-1a. It covers the GUID, so another model's snapshot is refused like a damaged one. */
static uint64_t checksum(const sl_instance *self, const unsigned char *bytes, size_t size)
{
    const uint64_t prime = 0x100000001b3u;
    uint64_t sum = 0xcbf29ce484222325u;
    for (const char *letter = self->model->guid; *letter; letter++)
        sum = (sum ^ (unsigned char)*letter) * prime;
    for (size_t i = sizeof sum; i < size; i++) sum = (sum ^ bytes[i]) * prime;
    return sum;
}

size_t sl_snapshot_size(sl_instance *self)
{
    size_t size = 0;
    if (self->integrator) sl_integrator_memory(self->integrator, &size);
    return sizeof(uint64_t) + self->memory_size + size;
}

void sl_save(sl_instance *self, unsigned char *snapshot)
{
    unsigned char *body = snapshot + sizeof(uint64_t);
    memcpy(body, self->progress, self->memory_size);
    if (self->integrator) {
        size_t size;
        const void *memory = sl_integrator_memory(self->integrator, &size);
        memcpy(body + self->memory_size, memory, size);
    }
    const uint64_t sum = checksum(self, snapshot, sl_snapshot_size(self));
    memcpy(snapshot, &sum, sizeof sum);
}

int sl_is_snapshot(sl_instance *self, const unsigned char *bytes, size_t size)
{
    if (size != sl_snapshot_size(self)) return 0;
    const uint64_t sum = checksum(self, bytes, size);
    return !memcmp(bytes, &sum, sizeof sum);
}

void sl_restore(sl_instance *self, const unsigned char *snapshot)
{
    const unsigned char *body = snapshot + sizeof(uint64_t);
    memcpy(self->progress, body, self->memory_size);
    if (self->integrator) {
        size_t size;
        void *memory = sl_integrator_memory(self->integrator, &size);
        memcpy(memory, body + self->memory_size, size);
    }
}
