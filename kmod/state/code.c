// SPDX-License-Identifier: GPL-2.0
/* The files that a process has mapped for execution, and the instructions seen in them. */
#include <linux/file.h>

#include "base/compat.h"
#include "process.h"

void avio_code_init(struct avio_process *proc)
{
	spin_lock_init(&proc->code.lock);
	INIT_LIST_HEAD(&proc->code.modules);
	xa_init(&proc->code.sites);
}

void avio_code_free(struct avio_process *proc)
{
	struct avio_module *module, *next;
	struct avio_site *site;
	unsigned long id;

	xa_for_each(&proc->code.sites, id, site)
		avio_free(proc->session, site, sizeof(*site));
	xa_destroy(&proc->code.sites);
	list_for_each_entry_safe(module, next, &proc->code.modules, node) {
		fput(module->file);
		avio_free(proc->session, module, sizeof(*module));
	}
}

/* The list only grows, so a reader needs no lock. */
#define avio_for_each_module(proc, module) \
	list_for_each_entry_lockless(module, &(proc)->code.modules, node)

struct avio_module *avio_module_find(struct avio_process *proc, u32 id)
{
	struct avio_module *module;

	avio_for_each_module(proc, module)
		if (module->rec.module == id)
			return module;
	return NULL;
}

struct avio_module *avio_module_at(struct avio_process *proc, u64 addr)
{
	struct avio_module *module;

	avio_for_each_module(proc, module)
		if (addr >= module->rec.start && addr < module->rec.end &&
		    !READ_ONCE(module->rec.unmapped_ns))
			return module;
	return NULL;
}

static bool starts_as_listed(const char *name, const char *list)
{
	for (const char *end; (end = strchr(list, '/')); list = end + 1)
		if (end > list && !strncmp(name, list, end - list))
			return true;
	return false;
}

static bool is_runtime(const struct avio_session *session, const char *path)
{
	static const char always[] = "libc.so/libc-2./libpthread/ld-linux/ld-2./ld-musl/";
	const char *name = kbasename(path);

	return starts_as_listed(name, always) || starts_as_listed(name, session->runtimes);
}

static void describe(struct avio_process *proc, struct avio_module *module,
		     const struct vm_area_struct *vma)
{
	struct avio_rec_module *rec = &module->rec;
	const struct path *path = avio_file_path(vma->vm_file);
	const char *name = d_path(path, rec->path, sizeof(rec->path));

	if (IS_ERR(name))
		snprintf(rec->path, sizeof(rec->path), "%pd", path->dentry);
	else
		memmove(rec->path, name, strlen(name) + 1);
	rec->rec = (struct avio_rec){ AVIO_REC_MODULE, sizeof(*rec), proc->id };
	rec->start = vma->vm_start;
	rec->end = vma->vm_end;
	rec->offset = (u64)vma->vm_pgoff << PAGE_SHIFT;
	rec->is_main = vma->vm_start < proc->mm->end_code && vma->vm_end > proc->mm->start_code;
	module->runtime = is_runtime(proc->session, rec->path);
	module->file = get_file(vma->vm_file);
}

/* Under the mmap lock, which keeps the mapping from going before it is listed. */
static struct avio_module *module_of(struct avio_process *proc, const struct vm_area_struct *vma,
				     u64 addr)
{
	struct avio_module *module;

	spin_lock(&proc->code.lock);
	module = avio_module_at(proc, addr);
	if (!module) {
		module = avio_alloc(proc->session, sizeof(*module), AVIO_GFP_ATOMIC);
		if (module) {
			describe(proc, module, vma);
			module->rec.module = ++proc->code.nr_modules;
			list_add_tail_rcu(&module->node, &proc->code.modules);
		}
	}
	spin_unlock(&proc->code.lock);
	return module;
}

/* Lists every module, as stacks and variables can lie in ones without a site. May sleep. */
void avio_modules_sync(struct avio_process *proc)
{
	VMA_ITERATOR(vmi, proc->mm, 0);
	struct mm_struct *mm = proc->mm;
	struct vm_area_struct *vma;

	proc->stack_start = READ_ONCE(mm->start_stack);
	proc->heap_start = READ_ONCE(mm->start_brk);
	proc->heap_end = max(proc->heap_end, READ_ONCE(mm->brk));
	if (READ_ONCE(proc->code.exec_pages) == READ_ONCE(mm->exec_vm) ||
	    mmap_read_lock_killable(mm))
		return;
	WRITE_ONCE(proc->code.exec_pages, mm->exec_vm);
	for_each_vma(vmi, vma)
		if ((vma->vm_flags & VM_EXEC) && vma->vm_file)
			module_of(proc, vma, vma->vm_start);
	mmap_read_unlock(mm);
}

/* Other code may come to these addresses, and must get sites of its own. */
void avio_modules_unmapped(struct avio_process *proc, unsigned long start, unsigned long end)
{
	struct avio_module *module;
	struct avio_site *site;
	unsigned long id;

	avio_for_each_module(proc, module) {
		struct avio_rec_module *rec = &module->rec;

		if (rec->start >= end || rec->end <= start || READ_ONCE(rec->unmapped_ns))
			continue;
		spin_lock(&proc->code.lock);
		WRITE_ONCE(rec->unmapped_ns, avio_session_time(proc->session, avio_clock()));
		WRITE_ONCE(proc->code.exec_pages, 0);
		xa_for_each(&proc->code.sites, id, site)
			if (site->module == rec->module)
				hash_del_rcu(&site->node);
		spin_unlock(&proc->code.lock);
	}
}

static struct avio_site *add_site(struct avio_process *proc, u64 ip,
				  const struct avio_module *module)
{
	const bool intended = avio_findings_intended_site(proc, ip);
	struct avio_code *code = &proc->code;
	struct avio_site *site;

	spin_lock(&code->lock);
	site = avio_site_find(proc, ip);
	if (site)
		goto unlock;
	site = avio_alloc(proc->session, sizeof(*site), AVIO_GFP_ATOMIC);
	if (!site)
		goto unlock;
	site->ip = ip;
	site->id = code->nr_sites + 1;
	site->module = module ? module->rec.module : 0;
	site->runtime = module && module->runtime;
	site->intended = intended;
	site->traits = avio_purpose_at(proc, ip);
	if (xa_insert(&code->sites, site->id, site, AVIO_GFP_ATOMIC)) {
		avio_count(proc->session, NO_MEMORY);
		avio_free(proc->session, site, sizeof(*site));
		site = NULL;
		goto unlock;
	}
	code->nr_sites++;
	hash_add_rcu(code->by_ip, &site->node, ip);
	avio_count(proc->session, SITES);
unlock:
	spin_unlock(&code->lock);
	return site;
}

/* Finds or adds the site. The caller keeps the address space in use. */
struct avio_site *avio_site_get(struct avio_process *proc, u64 ip, bool may_sleep)
{
	struct avio_site *site = avio_site_find(proc, ip);
	const struct vm_area_struct *vma;
	const struct avio_module *module;

	if (likely(site))
		return site;
	module = avio_module_at(proc, ip);
	if (module)
		return add_site(proc, ip, module);

	if (may_sleep ? mmap_read_lock_killable(proc->mm) : !mmap_read_trylock(proc->mm))
		return NULL;
	vma = vma_lookup(proc->mm, ip);
	if (vma && vma->vm_file)
		module = module_of(proc, vma, ip);
	if (vma && (module || !vma->vm_file))
		site = add_site(proc, ip, module);
	mmap_read_unlock(proc->mm);
	return site;
}
