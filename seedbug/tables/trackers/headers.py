"""The headers under which fault files and trackers' exports give each field, best first."""

from __future__ import annotations

from seedbug.tables.cells import phrases

DATES = phrases(
    "date, date found, found date, found on, found at, detected, detected at, detected on",
    "date detected, created, created at, created on, created date, date created, creation date",
    "creation time, created at (UTC), opened, opened at, open date, date opened, reported",
    "reported at, reported on, date reported, timestamp",
    "creation_ts, System.CreatedDate, fields.created, date submitted, submitted, submitted on",
    "reported date, report date, detected date, opened date, defect found date, date raised",
    "created time, erstellt, erstellt am, angelegt, erstellungsdatum, datum, création, créé",
    "créée, créé le, date de création, creada, creado, fecha de creación, fecha, criado, criada",
    "criado em, data de criação, creato, creata, creati, data di creazione, aangemaakt",
    "aangemaakt op, gemaakt, utworzono, utworzone, data utworzenia, vytvořeno, skapad",
    "oluşturuldu, oluşturulan, oluşturulma, создано, создан, дата создания, дата, створено",
    "作成日, 作成日時, 登録日, 発生日, 発見日, 起票日, 日付, 创建于, 创建日期, 创建时间, 已创建",
    "日期, 建立日期, 已建立, 만듦, 생성일, 생성됨, 만든 날짜, 등록, 등록일, 날짜",
)
# A tracker's own key or number comes before its "id", which is internal.
_IDS = phrases(
    "fault id, issue key, id, key, number, iid, bug id, defect id, issue id, issue number",
    "work item id, ticket id, ticket, issue, bug, fault, fix, #, no",
    "System.Id, bug number, bug no, defect number, defect no, fault no, ticket number, idReadable",
    "vorgangsschlüssel, schlüssel, clé de ticket, clé de demande, clé, clave de incidencia",
    "clave de la incidencia, clave, chave da item, chave do item, chave do problema",
    "chave da pendência, chave, chiave ticket, chiave del ticket, chiave, issuecode, issuesleutel",
    "sleutel, klucz zgłoszenia, klucz, klíč požadavku, klíč, ärendenyckel, kayıt anahtarı",
    "ключ проблемы, ключ задачи, ключ запроса, ключ, 課題キー, キー, 问题关键字, 事务密钥, 关键字",
    "이슈 키, 키, vorgangs-ID, ID de ticket, ID de la incidencia, ID da item, ID ticket",
    "Id. zgłoszenia, идентификатор проблемы, идентификатор, номер, 課題 ID, 番号, 问题ID, 编号",
    "이슈 ID, 번호, nr, nummer, numéro, número",
)
FIELDS = {
    "id": _IDS,
    "file": phrases("file, path, file name, file path, source file"),
    "line": phrases("line, line no, line number, start line, lines"),
    "end_line": phrases("end line, last line, end line no"),
    "unit": phrases(
        "unit, component, components, module, area path, System.AreaPath, komponente, komponenten",
        "composant, composants, componente, componentes, componenti, componenten, komponenty",
        "компонент, компоненты, コンポーネント, 模块, 组件, 컴포넌트, 구성 요소",
    ),
    "date": DATES,
    "tests": phrases("tests, test, test ids, test id, failing, failing tests, detecting tests"),
    "testers": phrases(
        "testers, tester, found by, reporter, reported by, author, created by, creator, user",
        "System.CreatedBy, user.login, autor, melder, rapporteur, auteur, informador, relator",
        "richiedente, autore, osoba zgłaszająca, zgłaszający, zadavatel, oluşturan, skapare, автор",
        "報告者, 作成者, 登録者, 报告人, 作者, 보고자, 저자",
    ),
    "condition": phrases("condition, trigger"),
    "title": phrases(
        "title, summary, subject, short_desc, short_short_desc, System.Title, fields.summary",
        "zusammenfassung, thema, titel, résumé, sujet, titre, resumen, asunto, título, resumo",
        "assunto, riepilogo, oggetto, titolo, samenvatting, onderwerp, podsumowanie, temat, tytuł",
        "souhrn, předmět, sammanfattning, ämne, özet, konu, тема, заголовок, название, 要約, 題名",
        "件名, タイトル, 概要, 摘要, 主题, 标题, 主旨, 요약, 제목",
    ),
    "phase": phrases("phase, test phase, stage"),
}

TRACKER_TYPES = phrases(
    "issue type, work item type, System.WorkItemType, tracker, bug_type, cf_type, ticket type",
    "fields.issuetype.name, vorgangstyp, arbeitselementtyp, type de ticket, type de demande",
    "type d'élément de travail, tipo de incidencia, tipo de elemento de trabajo, tipo de item",
    "tipo de item de trabalho, tipo de problema, tipo de pendência, tipo ticket, tipo di ticket",
    "typ zgłoszenia, typ zagadnienia, typ požadavku, fronta, ärendetyp, kayıt türü, iş tipi",
    "тип задачи, тип запроса, тип проблемы, тип рабочего элемента, трекер, координатор",
    "課題タイプ, トラッカー, 作業項目の種類, 问题类型, 事务类型, 工作项类型, 跟踪, 追蹤標籤",
    "이슈 유형, work type",
)
"""Headers that always hold the kind of a row, unlike "type", which may classify faults."""
CLASSIFIERS = {
    "type": (*TRACKER_TYPES, *phrases("type, kind, typ, tipo, тип, 種別, 类型, 種類, 유형")),
    "labels": phrases(
        "labels, label, tags, System.Tags, stichwörter, étiquettes, etiquetas, rótulos",
        "categorias, etichette, etykiety, метки, ラベル, 标签, 레이블",
    ),
    "resolution": phrases(
        "resolution, state reason, resolved reason, Microsoft.VSTS.Common.ResolvedReason, lösung",
        "résolution, resolución, resolução, risoluzione, oplossing, rozwiązanie, řešení, çözüm",
        "решение, резолюция, 解決状況, 完了理由, 解决结果, 解决方案, 해결책",
    ),
    "status": phrases(
        "status, state, bug_status, System.State, état, statut, estado, situação, stato, stav",
        "durum, статус, ステータス, 状態, 状态, 狀態, 상태",
    ),
    "reason": phrases("reason, System.Reason"),
    "severity": phrases("severity, bug_severity"),
    "pull_request": phrases(
        "pull_request, pull_request.url, is_pull_request, is_pr, is_merge_request"
    ),
}
"""The columns that say what a row is."""
LINKS = phrases("html_url, web_url, url")
REDMINE_CATEGORIES = phrases(
    "category, kategorie, catégorie, categoría, categoria, categorie, kategoria, kategori",
    "категория, категорія, カテゴリ, 类别, 分類, 범주",
)
