#include "apps/router/core/options.h"

#include "libscope/base/memory.h"

#include <fnmatch.h>
#include <string.h>

typedef enum strength { FROM_ROUTER_SECTION, FROM_FLAG, FROM_PATTERN, FROM_OWN_SECTION, STRENGTH_COUNT } strength;

typedef struct key {
    const setting *row;
    const router_schema *schema;
} key;

typedef struct assignment {
    key key;
    strength strength;
    const char *interface; /* a name or a pattern; NULL for all */
    const char *text;
} assignment;

typedef struct assignments {
    assignment *items;
    size_t count, capacity;
} assignments;

/* Stands in for the modules' tables before the parser of flags or of a section, and notes what that finds. */
typedef struct recorder {
    setting *rows; /* ends with an empty one */
    key *keys;
    size_t count, row_capacity, key_capacity;
    strength strength;
    const char *interface;
    assignments *into;
} recorder;

struct router_options {
    const router_module *const *modules;
    assignments from_flags, from_file, proposed;
    recorder flags, router_section, interface_section;
    setting_group flag_group;
};

size_t router_module_position(const router_module *const *modules, const router_module *module)
{
    size_t position = 0;
    while (modules[position] && modules[position] != module)
        position++;
    return position;
}

const void *router_values_of(const router_values *values, const router_module *module)
{
    return values->of[router_module_position(values->modules, module)];
}

static void *make_defaults(const router_schema *schema)
{
    void *values = schema->defaults ? scope_duplicate(schema->defaults, schema->size) : scope_allocate(1, schema->size);
    if (schema->complete)
        schema->complete(values);
    return values;
}

static void free_values(const router_schema *schema, void *values)
{
    for (const setting *row = schema->table; row && row->name; row++)
        setting_release(row, values);
    free(values);
}

static bool applies_to(const assignment *item, const char *interface)
{
    return !item->interface || (interface && fnmatch(item->interface, interface, 0) == 0);
}

static bool replay(const assignments *list, strength level, const char *interface, const router_schema *schema,
                   void *values, setting_problem *expected)
{
    bool all = true;
    for (size_t i = 0; i < list->count; i++) {
        const assignment *item = &list->items[i];
        if (item->strength == level && item->key.schema == schema && applies_to(item, interface))
            all &= setting_apply(item->key.row, values, item->text, expected);
    }
    return all;
}

/* The value is tried after the earlier ones that it would join, so that a list that grows too long is caught here. */
static bool record(const setting *row, const char *text, void *field, setting_problem *expected)
{
    recorder *self = field;
    key found = self->keys[row - self->rows];
    void *trial = make_defaults(found.schema);
    replay(self->into, self->strength, self->interface, found.schema, trial, expected);
    bool valid = setting_apply(found.row, trial, text, expected);
    free_values(found.schema, trial);
    if (valid) {
        *SCOPE_APPEND(self->into->items, self->into->count, self->into->capacity) =
            (assignment){found, self->strength, self->interface, text};
    }
    return valid;
}

static bool is_named(const char *const *names, const char *name)
{
    for (; names && *names; names++)
        if (strcmp(*names, name) == 0)
            return true;
    return false;
}

static void add_keys(recorder *self, const router_module *module, const router_schema *schema)
{
    for (const setting *row = schema->table; row && row->name; row++) {
        if (self->strength == FROM_FLAG && !is_named(module->flags, row->name))
            continue;
        SCOPE_RESERVE(self->rows, self->row_capacity, self->count + 2);
        SCOPE_RESERVE(self->keys, self->key_capacity, self->count + 1);
        self->rows[self->count + 1] = (setting){0};
        setting *stand_in = &self->rows[self->count];
        *stand_in = *row;
        stand_in->type.parse = record;
        stand_in->type.offset = 0;
        self->keys[self->count++] = (key){row, schema};
    }
}

router_options *router_options_new(const router_module *const *modules)
{
    router_options *self = SCOPE_NEW(router_options);
    self->modules = modules;
    self->flags.strength = FROM_FLAG;
    self->flags.into = &self->from_flags;
    self->router_section.into = self->interface_section.into = &self->proposed;
    for (const router_module *const *module = modules; *module; module++) {
        add_keys(&self->flags, *module, &(*module)->settings);
        add_keys(&self->flags, *module, &(*module)->link_settings);
        add_keys(&self->router_section, *module, &(*module)->settings);
        add_keys(&self->router_section, *module, &(*module)->link_settings);
        add_keys(&self->interface_section, *module, &(*module)->link_settings);
    }
    self->flag_group = (setting_group){self->flags.rows, &self->flags};
    return self;
}

void router_options_free(router_options *self)
{
    const recorder *all[] = {&self->flags, &self->router_section, &self->interface_section};
    for (size_t i = 0; i < SCOPE_COUNT_OF(all); i++) {
        free(all[i]->rows);
        free(all[i]->keys);
    }
    free(self->from_flags.items);
    free(self->from_file.items);
    free(self);
}

const setting_group *router_options_flags(const router_options *self)
{
    return &self->flag_group;
}

static void *open_interface(void *values, const char *label, setting_problem *expected)
{
    recorder *self = values;
    bool is_pattern = strpbrk(label, "*?[") != NULL;
    if (!*label || strpbrk(label, " \t/") || (!is_pattern && strlen(label) >= IF_NAMESIZE)) {
        setting_expect(expected, "one interface's name, or a pattern such as eth*");
        return NULL;
    }
    self->interface = label;
    self->strength = is_pattern ? FROM_PATTERN : FROM_OWN_SECTION;
    return self;
}

bool router_options_read(router_options *self, daemon_host *host)
{
    const config_section sections[] = {
        {"router", self->router_section.rows, &self->router_section},
        {"interface", self->interface_section.rows, &self->interface_section, open_interface},
    };
    self->proposed = (assignments){0};
    bool valid = daemon_read_config(host, sections, SCOPE_COUNT_OF(sections));
    free(valid ? self->from_file.items : self->proposed.items);
    if (valid)
        self->from_file = self->proposed;
    return valid;
}

static const router_schema *schema_at(const router_values *values, size_t position)
{
    return values->for_link ? &values->modules[position]->link_settings : &values->modules[position]->settings;
}

router_values router_values_make(const router_options *self, const char *interface)
{
    router_values values = {self->modules, interface != NULL,
                            scope_allocate(router_module_position(self->modules, NULL), sizeof(void *))};
    for (size_t i = 0; self->modules[i]; i++) {
        const router_schema *schema = schema_at(&values, i);
        values.of[i] = make_defaults(schema);
        setting_problem unused;
        for (strength level = 0; level < STRENGTH_COUNT; level++)
            replay(level == FROM_FLAG ? &self->from_flags : &self->from_file, level, interface, schema, values.of[i],
                   &unused);
    }
    return values;
}

void router_values_free(router_values *values)
{
    for (size_t i = 0; values->of && values->modules[i]; i++)
        free_values(schema_at(values, i), values->of[i]);
    free(values->of);
    *values = (router_values){0};
}
