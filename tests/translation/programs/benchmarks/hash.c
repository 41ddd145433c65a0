/* A chained hash table with a prime number of buckets: insert, count, remove. */
#include "random.h"

enum { BUCKETS = 251, NODES = 1024 };
struct node {
    struct node *next;
    uint32_t key, count;
};
struct node nodes[NODES], *buckets[BUCKETS], *free_nodes;

struct node **find(uint32_t key) {
    struct node **link = &buckets[key * 2654435761u % BUCKETS];
    while (*link && (*link)->key != key)
        link = &(*link)->next;
    return link;
}

uint32_t add(uint32_t key) {
    struct node **link = find(key);
    if (!*link) {
        struct node *node = free_nodes;
        free_nodes = node->next;
        *node = (struct node){0, key, 0};
        *link = node;
    }
    return ++(*link)->count;
}

uint32_t take(uint32_t key) {
    struct node **link = find(key), *node = *link;
    if (!node)
        return 0;
    *link = node->next;
    node->next = free_nodes;
    free_nodes = node;
    return node->count;
}

uint32_t program(void) {
    for (int i = 0; i < NODES; i++) {
        nodes[i].next = free_nodes;
        free_nodes = &nodes[i];
    }
    uint32_t checksum = 0;
    for (int i = 0; i < 3000; i++) {
        uint32_t word = random_word(), key = word % NODES;
        checksum = mix(checksum, word >> 30 ? add(key) : take(key));
    }
    return checksum;
}
