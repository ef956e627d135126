"""The words by which columns are known. A star stands for any letters, as compounds need."""

import re
import unicodedata

Vocabulary = re.Pattern[str]


def plain(text: str) -> str:
    """Lower case without accents, for comparing words."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _any_of(text: str) -> Vocabulary:
    forms = (re.escape(word).replace(r"\*", r"\S{0,30}") for word in plain(text).split())
    return re.compile(rf"(?<!\S)(?:{'|'.join(forms)})(?!\S)")


# Times

_ARRIVAL = """arrival arrive arrived start* begin* plugin connect connection connected from arrivée
    début άφιξη* έναρξη* σύνδεση* von ankunft* *beginn inicio llegada desde inizio arrivo aloitus*
    początek rozpoczęcie začátek kezdet* başlangıç начал* початок *开始* *開始* 시작*"""
_DEPARTURE = """departure depart departed end ended ending endtime enddate stop* plugout unplug*
    disconnect* finish* to until fin αναχώρηση* λήξη* αποσύνδεση* ende endzeit* enddatum ladeende
    bis abfahrt* salida hasta fine partenza fim eind* slut* lopetus* koniec zakończenie konec
    befejezés* bitiş конец окончани* кінець *结束* *結束* *終了* 종료*"""
_TIME = """time timestamp date datetime horodate heure ώρα ημερομηνία χρόνος zeit* datum uhrzeit
    fecha tijd tid tidspunkt aika czas čas время дата час *时间* *時間* *日時* *時刻* *日期*
    시간 일시"""
ARRIVAL = _any_of(_ARRIVAL)
DEPARTURE = _any_of(_DEPARTURE)
TIME = _any_of(f"{_TIME} ts epoch unix utc mtu changed updated created {_ARRIVAL} {_DEPARTURE}")
# When a row was written, which need not be the time that it is about.
WRITTEN = _any_of("update* created modified received inserted published")
ON_CHANGE = _any_of("changed")  # Home Assistant's last_changed
DURATION = _any_of("""duration durée *dauer *διάρκεια* duración durata duração *duur varighet
    varaktighet varighed kesto trwania длительность продолжительность *时长*""")
DATE_PARTS = {
    "year": _any_of("year yr yyyy année an jahr año anno ano jaar år rok vuosi έτος год 年 년"),
    "month": _any_of("""month mo mon mm mois monat mes mese maand måned månad miesiąc měsíc
        kuukausi μήνας месяц 月 월"""),
    "day": _any_of("day dy dd jour tag día giorno dag dzień den päivä ημέρα μέρα день 日 일"),
    "day of the year": _any_of("doy yday dayofyear"),
    "hour": _any_of("""hour hours hr hh he heure hora ora ώρα stunde uur timme godzina hodina
        tunti час 时 時"""),
    "minute": _any_of("minute minutes min mn minuto minuut λεπτό минута 分"),
    "second": _any_of("second seconds sec ss seconde sekunde segundo secondo секунда 秒"),
}
PERIOD = _any_of("period* période interval* hhmm sp isp ptu quarter viertelstunde")  # of a day
ZONE = _any_of("zone timezone tz zeitzone fuseau offset")
LOCAL = _any_of("local locale lokal* ortszeit τοπική местное")

# Quantities

PV = _any_of("""pv* ppv1k solar solaire solare photovolta* fotovolta* solarleistung solarstrom
    solarertrag φβ φωτοβολταϊκ* ηλιακή солнечн* *光伏* *太陽光* 태양광*""")
SUN = _any_of("sun sonne soleil sol")  # PV only beside a unit of power
LOAD = _any_of("demand load demande demanda carga carico last ζήτηση φορτίο")
DEMAND = _any_of("""*demand load consumption consumed netzlast consommation conso demande
    demanda carga carico last consumo *verbrauch verbruik forbruk förbrukning zużycie obciążenie
    spotřeba ζήτηση φορτίο κατανάλωση нагрузка потребление навантаження
    *负荷* *負荷* *負載* *需要* 부하* 수요*""")
POWER = _any_of("""power puissance *leistung potencia potenza vermogen effekt ισχύς мощность *功率*
    *電力* aps value output""")
ENERGY = _any_of("""energy kwh wh mwh delivered *énergie* energía energi ενέργεια yield *ertrag
    энергия енергія *电量* *電量* *電力量* 충전량""")
RUNNING_TOTAL = _any_of("""counter cumul* accumul* acumul* kumul* register reading lifetime meter
    increasing running index compteur *zähler* gesamtertrag contador contatore lectura lettura
    *meterstand mätarställning μετρητή* ένδειξη показани* счетчик* *累计* *累計* *積算* 누적*""")
TOTAL = _any_of("total* tot gesamt* sum σύνολο συνολική")
EACH_STEP = _any_of("step interval delta difference")
# A wish, a guess or an aside about a quantity, and not the quantity as it happened.
HEARSAY = _any_of("""forecast estimated estimate expected requested planned predicted ahead
    stated prévision πρόβλεψη *prognose type category name done export exported price cost meter
    capacity installed limit demandée richiesta solicitada angefordert* gevraagd* returned self
    direct eigenverbrauch direktverbrauch""")
# About a plant, in kW or not, but not its output.
RATING = _any_of("capacity installed rated nominal limit setpoint curtail*")
NOT_POWER = _any_of("""temp *temperatur* t2m wind ws10m humidity irradia* *radiation insolation
    *strahlung rayonnement radiación ακτινοβολία ghi dni dhi gti poa voltage volts *spannung
    tension current amps frequency hz price eur year month day hour minute weekday id index kvar
    mvar θερμοκρασία elev elevación elevazione *elevation *azimut* *zenit* *angle* *winkel *höhe
    altitude altura height hauteur declination position γωνία ύψος αζιμούθιο deg degrees noon
    percent percentage pct share fraction ratio factor soc cloud* duration hours lux uv status
    rad flux ly az alt tilt gain efficiency kvarh mvarh reactive blind*""")

# Labels

SESSION = _any_of("session transaction συνεδρία συναλλαγή ladevorgang sitzung sesión sessione")
DRIVER = _any_of("""driver user userid username tag idtag rfid card customer vehicle car identifier
    token authtoken key chip conducteur badge véhicule utilisateur carte identifiant οδηγός χρήστης
    κάρτα όχημα fahrzeug fahrer benutzer nutzer *karte kennung vehículo usuario conductor tarjeta
    veicolo utente veículo voertuig gebruiker fordon användare kjøretøy køretøj bruker bruger
    ajoneuvo pojazd użytkownik kierowca vozidlo vozilo jármű vehicul araç водитель пользователь
    автомобиль карта *用户* *车辆* *車両* *利用者* 사용자 차량""")
# What many drivers have in common.
TRAIT = _any_of("postal postcode zip city country group type class make model brand gruppe groupe")
PLACE = _any_of("""charger station connector point loadpoint evse site location socket borne
    ladepunkt ladestation standort cargador punto ponto laadpunt laadpaal laddpunkt latauspiste
    punkt φορτιστής σταθμός σημείο станция точка *充电桩* *充電器*""")
STATUS = _any_of("status statut état estado stato quality flag reason tariff tarif mode")
# In a long file, the column that says which series a row belongs to.
SERIES_KEY = _any_of("""entity sensor meter channel series metric field measurement measurand
    variable parameter signal device item datapoint topic obis tag tagname capteur compteur zähler
    kanal messstelle""")
# These may say so too, or may be a remark on one series.
OWNER = _any_of("id name no number site area region zone phase feeder inverter plant")
GENERIC_VALUE = _any_of("state value val wert valeur valor mean")
UNIT = _any_of("unit units uom unité einheit unidad unità μονάδα")

ROLES = {
    "time": _any_of(f"{_TIME} start from begin"),
    "demand": DEMAND,
    "pv": PV,
    "power": POWER,
    "session": SESSION,
    "driver": DRIVER,
    "arrival": ARRIVAL,
    "departure": DEPARTURE,
    "energy": ENERGY,
}
